// Demo applies a directory of examples to the real kernel, inside a sandbox,
// and shows each key before and after.
//
// Usage: demo BINARY EXAMPLES
package main

import (
	"fmt"
	"log"
	"os"
	"os/exec"
	"strings"
	"text/tabwriter"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: demo BINARY EXAMPLES")
	}
	if sandbox.Enter() {
		if err := demo(os.Args[1], os.Args[2]); err != nil {
			log.Fatal(err)
		}
		return
	}
	cmd := sandbox.Command(os.Args[1:]...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	if err := cmd.Run(); err != nil {
		log.Fatalf("the demo failed (it needs user namespaces): %v", err)
	}
}

func demo(binary, examples string) error {
	if err := os.CopyFS("/etc", os.DirFS(examples+"/etc")); err != nil {
		return err
	}
	// A module cannot be loaded into a namespace alone, hence --no-modules.
	planned, err := exec.Command(binary, "--no-modules", "--dry-run").Output()
	if err != nil {
		return err
	}
	var keys, before []string
	for line := range strings.Lines(string(planned)) {
		key := strings.Fields(line)[1]
		keys, before = append(keys, key), append(before, value(key))
	}

	fmt.Printf("Applying %s in a throw-away namespace. The machine's own settings stay as they are.\n\n", examples)
	run := exec.Command(binary, "--no-modules")
	run.Stderr = os.Stderr
	if err := run.Run(); err != nil {
		return err
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "KEY\tBEFORE\tAFTER")
	for i, key := range keys {
		fmt.Fprintf(table, "%s\t%s\t%s\n", key, before[i], value(key))
	}
	return table.Flush()
}

func value(key string) string {
	text, err := os.ReadFile("/proc/sys/" + keypath.Normalize(key))
	if err != nil {
		return "(missing)"
	}
	return strings.Join(strings.Fields(string(text)), " ")
}
