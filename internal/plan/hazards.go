package plan

import (
	"errors"
	"strconv"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

// The keys that can keep an initrd from loading the root file system's driver.
const (
	ModulesDisabledKey = "kernel/modules_disabled"
	ModprobeKey        = "kernel/modprobe"
)

// Hazard says how a value would keep modules from loading, or gives "".
func (p *Plan) Hazard(key, value string) string {
	switch key {
	case ModulesDisabledKey:
		// The kernel reads the first word, in any base.
		word, _ := conf.CutField(value)
		if n, _ := strconv.ParseInt(word, 0, 64); n == 1 {
			return "no module could be loaded after it, not even for the root file system: set it late in the boot"
		}
	case ModprobeKey:
		if value != "" && (value[0] != '/' || !p.Root.HasProgram(value)) {
			return diag.Shorten(value) + " is not in the image, so the kernel could load no module on demand: add the program, or correct the path"
		}
	}
	return ""
}

// Hold gives the result for a write that is kept back in an initrd.
func (p *Plan) Hold(w minimal.Write) (result minimal.Result, held bool) {
	if why := p.Hazard(w.Key, w.Setting.Value); why != "" && p.Careful && p.Initrd {
		return minimal.Result{Write: w, Outcome: minimal.Held, Err: errors.New(why)}, true
	}
	return minimal.Result{}, false
}
