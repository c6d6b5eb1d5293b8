// Bench times whole runs of early-sysctl beside systemd-sysctl, procps and an
// empty Go program, and prints Markdown tables. docs/performance.md has the method.
//
// Usage: bench [-runs N] [-boots N] [-only PART] BINDIR
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

const (
	systemdSysctl      = "/lib/systemd/systemd-sysctl"
	systemdModulesLoad = "/lib/systemd/systemd-modules-load"
)

func main() {
	log.SetFlags(0)
	runs := flag.Int("runs", 300, "runs of each program on a small job; a tenth as many on a large one")
	boots := flag.Int("boots", 7, "boots for each program and kernel")
	only := flag.String("only", "settings scale boot size", "the parts to run")
	flag.Parse()
	if sandbox.Enter() {
		check(inSandbox(flag.Arg(0), flag.Arg(1), *runs))
		return
	}
	bin, err := filepath.Abs(flag.Arg(0))
	check(err)
	check(os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin"))
	temp, err := os.MkdirTemp("", "early-sysctl-bench")
	check(err)
	defer os.RemoveAll(temp)
	// All three Go programs are copied, so that they are paged in alike.
	check(exec.Command("env", "CGO_ENABLED=0", "go", "build", "-ldflags=-s -w", "-o", temp+"/built", "./test/bench/empty").Run())
	check(exec.Command("sh", "-ec", `cp "$0/built" "$0/empty"; cp "$1/early-sysctl" "$1/early-sysctl-tiny" "$0"`, temp, bin).Run())

	for _, part := range strings.Fields(*only) {
		switch part {
		case "settings", "scale":
			cmd := sandbox.Command(fmt.Sprint("-runs=", *runs), part, temp)
			cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
			check(cmd.Run())
		case "boot":
			check(benchBoot(temp, *boots))
		case "size":
			check(sizes(temp))
		}
		fmt.Println()
	}
}

func inSandbox(part, bin string, runs int) error {
	if part == "settings" {
		return benchSettings(bin, runs)
	}
	return benchScale(bin, max(runs/20, 3))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func median(values []float64) float64 {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// sizes counts each program with the shared libraries that it needs.
func sizes(bin string) error {
	fmt.Println("| Program | Bytes |\n|---|---|")
	for _, programs := range [][]string{{bin + "/early-sysctl"}, {bin + "/early-sysctl-tiny"}, {bin + "/empty"}, {systemdSysctl, systemdModulesLoad}} {
		libraries, _ := exec.Command("ldd", programs...).Output() // it fails on a static program
		paths := slices.Clone(programs)
		for _, word := range strings.Fields(string(libraries)) {
			if word[0] == '/' && !strings.HasSuffix(word, ":") && !slices.Contains(paths, word) {
				paths = append(paths, word)
			}
		}
		var total int64
		for _, path := range paths {
			info, err := os.Stat(path)
			if err != nil {
				return err
			}
			total += info.Size()
		}
		var names []string
		for _, program := range programs {
			names = append(names, filepath.Base(program))
		}
		fmt.Printf("| %s | %d |\n", strings.Join(names, " and "), total)
	}
	return nil
}
