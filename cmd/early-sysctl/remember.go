//go:build !tiny

package main

import (
	"cmp"
	"fmt"
	"path"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/image/installed"
	"github.com/early-sysctl/early-sysctl/internal/image/pack"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

func (c *command) changeRemembered(change func(record.Remembered) record.Remembered) {
	c.fail(explain(record.ChangeRemembered(change), record.AdditionsFile+" is unchanged: "))
}

func isRemembered(image installed.Image) bool {
	remembered, _ := record.ReadRemembered() // the hooks report a mistake in it
	return remembered.Names(installed.RealPath(image.Path))
}

// rememberedOfInstalledKernel returns a remembered image in /boot whose kernel has its modules, or "".
func rememberedOfInstalledKernel() string {
	remembered, _ := record.ReadRemembered() // the hooks report a mistake in it
	for _, entry := range remembered {
		image := entry[0]
		if release, _ := host.ReleaseInName(image); path.Dir(image) == installed.Boot && host.HasModules(release) && remembered.Names(image) {
			return image
		}
	}
	return ""
}

// rememberAddition follows --add-to. An image that has an entry keeps it up to date without being asked.
func (c *command) rememberAddition(name string, usedOptions []string) {
	image := installed.RealPath(name)
	if pack.IsStaged(name) && !c.has("remember") {
		return
	}
	c.changeRemembered(func(remembered record.Remembered) record.Remembered {
		options, _ := remembered.OptionsFor(image)
		hasEntry := remembered.Names(image)
		switch {
		case c.has("remember"):
		case hasEntry && slices.Equal(options, usedOptions):
			return remembered
		case c.has("if-remembered"):
		case hasEntry:
			c.print(fmt.Sprintf("these options replace the remembered ones, for new kernels too. Those were: %s\n", message.Printable(cmp.Or(syntax.ShellCommand(options), "none"))))
		default:
			return remembered
		}
		return remembered.With(image, usedOptions)
	})
	if why := installed.WhyNoHookRuns(image); c.has("remember") && why != "" {
		printWarning(message.Printable(fmt.Sprintf("%s: warning: a rebuild or a new kernel will lose the addition, since %s", name, why)))
	}
}

// forgetAddition follows --remove-from.
func (c *command) forgetAddition(name string) {
	image := installed.RealPath(name)
	if pack.IsStaged(name) {
		return
	}
	c.changeRemembered(func(remembered record.Remembered) record.Remembered {
		_, getsAddition := remembered.OptionsFor(image)
		_, isKernelsImage := host.ReleaseInName(image)
		followsModel := getsAddition && isKernelsImage && path.Dir(image) == installed.Boot
		if !remembered.Names(image) && !followsModel {
			return remembered
		}
		remembered = remembered.Without(image)
		if model := remembered.Model(); model != nil {
			c.print(fmt.Sprintf("a new kernel's image still gets early-sysctl, as %s does: to end that, run early-sysctl --remove-from=%s\n",
				message.Printable(model[0]), installed.Boot))
		}
		return remembered
	})
}
