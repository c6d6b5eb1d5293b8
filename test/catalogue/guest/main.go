// Guest is the init of the machines that test/catalogue boots. With $TRIALS it
// tries values, with $LOGGED it notes what the kernel logs, and otherwise it measures the keys. It reports JSON.
package main

import (
	"encoding/json"
	"os"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/test/catalogue/probe"
)

func main() {
	m := probe.Start()
	var result any
	if text, err := rootfs.ReadFile(os.Getenv("TRIALS")); err == nil {
		var trials []probe.Trial
		_ = json.Unmarshal([]byte(text), &trials) // the host sees that none came back
		result = m.Attempt(trials)
	} else if os.Getenv("LOGGED") != "" {
		result = m.Logged()
	} else {
		result = m.Measure()
	}
	text, _ := json.Marshal(result)
	probe.Finish(string(text))
}
