// Catalogue boots the real kernels, measures their keys, and writes
// keys.txt, relations.txt and logged.txt in internal/catalogue.
//
// Usage, from the checkout: catalogue [-cache DIR] [-logged]
//
// It needs the kernels of "test/fetch-kernels.sh all".
package main

import (
	"bytes"
	"encoding/json"
	"flag"
	"log"
	"os"
	"path"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/test/catalogue/probe"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// subject is one kernel, with what was measured of it.
type subject struct {
	vm.Kernel
	name, letter, architecture, machine string
	keys                                []*probe.Key
}

func main() {
	cache := flag.String("cache", "", "keep each kernel's measurements in this `directory`, and use those that are there")
	onlyLogged := flag.Bool("logged", false, "write only logged.txt, which takes minutes")
	flag.Parse()
	// The machines are unlike, which shows the bounds that depend on the machine.
	var subjects []*subject
	for _, row := range []struct{ architecture, machine, kernels string }{
		{"x86-64", "-m 2048 -smp 2", "5.10 6.1 6.12 newest"},
		{"arm64", "-m 1536 -smp 1", "arm64-5.10 arm64 arm64-6.12 arm64-newest"},
		{"arm", "-m 1536 -smp 1", "arm-5.10 arm arm-6.12 arm-newest"},
	} {
		for _, name := range strings.Fields(row.kernels) {
			letter := string(rune('a' + len(subjects)))
			subjects = append(subjects, &subject{name: name, letter: letter, architecture: row.architecture, machine: row.machine})
		}
	}
	check(os.WriteFile("internal/catalogue/logged.txt", []byte(loggedText(subjects)), 0o644))
	if *onlyLogged {
		return
	}
	var all sync.WaitGroup
	turns := make(chan bool, runtime.NumCPU())
	for _, s := range subjects {
		turns <- true
		all.Go(func() {
			s.measure(*cache)
			<-turns
		})
	}
	all.Wait()
	check(os.WriteFile("internal/catalogue/keys.txt", []byte(keysText(subjects)), 0o644))
	check(os.WriteFile("internal/catalogue/relations.txt", []byte(relationsText(subjects)), 0o644))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func (s *subject) measure(cache string) {
	var err error
	s.Kernel, err = vm.Find(s.name)
	check(err)
	kept := path.Join(cache, s.Release+".json")
	if text, err := os.ReadFile(kept); cache != "" && err == nil {
		check(json.Unmarshal(text, &s.keys))
		return
	}
	s.Patience = 40 * time.Minute
	check(probe.Boot(s.Kernel, s.modulesWithKeys(), nil, &s.keys, strings.Fields(s.machine)...))
	log.Printf("%s: %d keys", s.Release, len(s.keys))
	if text, _ := json.Marshal(s.keys); cache != "" {
		check(os.WriteFile(kept, text, 0o644))
	}
}

// modulesWithKeys gives the modules that call a function to register keys.
func (s *subject) modulesWithKeys() (names []string) {
	all := kmod.NewPlan(&dropin.Reader{Root: rootfs.Root(s.Root)}, s.Release, "")
	index, err := os.ReadFile(s.Modules() + "/modules.dep")
	check(err)
	for line := range strings.Lines(string(index)) {
		name, _, _ := strings.Cut(path.Base(strings.Split(line, ":")[0]), ".")
		all.Add(kmod.Request{Name: name})
	}
	for _, step := range all.Steps {
		if step.File != "" && !strings.HasPrefix(step.Module, "test_") {
			check(step.Source().Read(func(image []byte) error {
				if bytes.Contains(image, []byte("\x00register_sysctl")) || bytes.Contains(image, []byte("register_net_sysctl")) ||
					bytes.Contains(image, []byte("unregister_sysctl_table")) {
					names = append(names, step.Module)
				}
				return nil
			}))
		}
	}
	return names
}
