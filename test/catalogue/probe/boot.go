package probe

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/early-sysctl/early-sysctl/test/vm"
)

// Boot runs the guest on a kernel with some modules, and decodes its report into
// result. With trials it attempts those, and else it measures.
func Boot(k vm.Kernel, modules []string, trials []Trial, result any, qemuArgs ...string) error {
	return boot(k, modules, trials, "", result, qemuArgs)
}

// BootForLog returns what a kernel logs on a write to each key.
func BootForLog(k vm.Kernel, modules []string) (logged map[string]string, err error) {
	err = boot(k, modules, nil, "LOGGED=1 ", &logged, []string{"-smp", "1"})
	return logged, err
}

func boot(k vm.Kernel, modules []string, trials []Trial, parameters string, result any, qemuArgs []string) error {
	dir, err := os.MkdirTemp("", "early-sysctl-probe")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	checkout, _ := os.Getwd()
	im := vm.NewImage(dir+"/image", k)
	im.Run("env", "CGO_ENABLED=0", "GOARCH="+k.GOARCH, "go", "-C", checkout, "build", "-o", im.Dir+"/init", "github.com/early-sysctl/early-sysctl/test/catalogue/guest")
	if _, err := os.Stat(k.Modules()); err == nil {
		im.Modules(k, append([]string{"bridge"}, modules...)...)
	}
	im.Write("/modules", strings.Join(modules, "\n"))
	if text, _ := json.Marshal(trials); trials != nil {
		im.Write("/trials", string(text))
	}
	initrd, err := im.Pack()
	if err != nil {
		return err
	}
	// With fine timers, the Go runtime's short sleeps take most of an emulated CPU.
	report, console, err := k.Boot(initrd, parameters+"TRIALS=/trials GOMAXPROCS=1 highres=off mitigations=off", append(qemuArgs, k.Steady()...)...)
	text, finished := strings.CutSuffix(report, "finished\n")
	if err != nil || !finished {
		return fmt.Errorf("%s did not finish: %v\n%s", k.Release, err, console[max(0, len(console)-4000):])
	}
	return json.Unmarshal([]byte(text), result)
}
