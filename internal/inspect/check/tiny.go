package check

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/finding"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// IsTinyBuild reports whether a program's bytes are those of the tiny build. Go notes the build tags in each.
func IsTinyBuild(program string) bool {
	return strings.Contains(program, strings.Join([]string{"-tags", "tiny"}, "=")) // as one text, it would be in this build too
}

// KernelDecompresses tells whether a kernel can load a module as it is stored.
func KernelDecompresses(build catalogue.Kernel, storage ko.Storage) kconfig.State {
	const since catalogue.Version = 5017
	isTooOld := build.Version != 0 && build.Version < since
	switch state := build.Config.State("MODULE_DECOMPRESS"); {
	case storage.Format == decompress.None:
		return kconfig.On
	case storage.UnsupportedFeature != "" || isTooOld:
		return kconfig.Off
	case state == kconfig.On:
		return build.Config.State("MODULE_COMPRESS_" + strings.ToUpper(string(storage.Format)))
	default:
		return state
	}
}

// checkCompressedModules finds the modules that neither the image's early-sysctl nor its kernel can decompress.
func (c *checker) checkCompressedModules() {
	binary := c.Binary
	if binary == "" {
		binary, _ = c.Root.HostPath(record.Program)
	}
	isKnownToBeTiny := false
	for _, step := range c.modules.Steps {
		if step.Action != kmod.Insmod || step.Info().Architecture == "" && step.Info().Err == nil {
			continue
		}
		storage := step.Source().Storage()
		state := KernelDecompresses(c.build, storage)
		if state == kconfig.On {
			continue
		}
		if !isKnownToBeTiny {
			if program, _ := rootfs.ReadFile(binary); !IsTinyBuild(program) {
				return
			}
			isKnownToBeTiny = true
		}
		if state == kconfig.Unknown {
			c.mayLackDecompressor = true
		} else {
			c.addf(finding.ModuleCompressed, message.Error, step.Request.Origin,
				"module %s cannot be loaded: it is compressed with %s, which neither the kernel nor the tiny build of early-sysctl can read: use the full build, or decompress the modules",
				step.Module, storage.Format)
		}
	}
}
