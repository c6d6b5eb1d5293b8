// Reboot restarts the machine. u-root has no command of that name.
package main

import (
	"log"

	"golang.org/x/sys/unix"
)

func main() {
	unix.Sync()
	log.Fatal(unix.Reboot(unix.LINUX_REBOOT_CMD_RESTART))
}
