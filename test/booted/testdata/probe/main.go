// Probe is built for a foreign architecture, to see whether it may run, and
// whether the program that it is given may.
package main

import (
	"fmt"
	"os"
	"os/exec"
	"time"
)

func main() {
	fmt.Println("ran")
	if len(os.Args) > 1 {
		fmt.Printf("%s: %v\n", os.Args[1], exec.Command(os.Args[1]).Run())
		time.Sleep(time.Second) // for the console, since init's exit is the end
	}
}
