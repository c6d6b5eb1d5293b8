// Modprobe answers the kernel's requests for modules in a u-root image. u-root's
// busybox picks a command by its link's name, so a link to early-sysctl would not do.
package main

import (
	"os"

	"github.com/early-sysctl/early-sysctl/internal/boot/modprobe"
)

func main() {
	os.Exit(modprobe.Main(os.Args[1:]))
}
