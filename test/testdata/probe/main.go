// Probe is built for 32-bit x86, to see whether such a program may run.
package main

import "os"

func main() {
	_, _ = os.Stdout.WriteString("ran\n")
}
