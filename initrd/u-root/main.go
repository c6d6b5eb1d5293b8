// U-root builds an initramfs that applies a configuration at boot.
//
// Usage, from the checkout:
//
//	go run ./initrd/u-root [flags] [Go command...]
//
// By default the result is a bootable u-root image with early-sysctl in its
// busybox. With -append it is a small archive to append to another initramfs.
// See docs/images.md.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/image/pack"
	"github.com/early-sysctl/early-sysctl/internal/options"
)

const project = "github.com/early-sysctl/early-sysctl"

type settings struct {
	config, modules, output, arch, uinit, binary, drivers string

	appendOnly, coldplug, loadMissing, legacyModules, network, watch, strict bool

	commands []string
}

func main() {
	log.SetFlags(0)
	var o settings
	flag.StringVar(&o.config, "config", "", "the configuration `tree`, laid out like / (required)")
	flag.StringVar(&o.modules, "modules", "", "the module `tree`, such as /lib/modules/RELEASE (default: the one in -config)")
	flag.StringVar(&o.output, "o", "initramfs.cpio", "the `file` to write; with -append, compressed if it ends in .gz")
	flag.StringVar(&o.arch, "arch", runtime.GOARCH, "the image's `GOARCH`")
	flag.StringVar(&o.uinit, "uinit", "", "your own uinit: a `command` of the image, with its arguments")
	flag.BoolVar(&o.appendOnly, "append", false, "write only an archive to append to an existing initramfs")
	flag.StringVar(&o.binary, "binary", "", "with -append, take this `file` and do not build one")
	flag.BoolVar(&o.coldplug, "coldplug", false, "load the drivers for the devices that are present at boot")
	flag.StringVar(&o.drivers, "drivers", "", "add these `modules`, separated by commas, for -coldplug; \"present\" is this machine's")
	flag.BoolVar(&o.loadMissing, "load-missing", false, "add and load the modules that keys need")
	flag.BoolVar(&o.legacyModules, "legacy-modules", false, "add and load what /etc/modules and its like list")
	flag.BoolVar(&o.network, "network", false, "add and apply .network files")
	flag.BoolVar(&o.watch, "watch", false, "leave a watcher running")
	flag.BoolVar(&o.strict, "strict", false, "write nothing if the configuration has findings")
	flag.Parse()
	o.commands = flag.Args()
	if err := build(o); err != nil {
		log.Fatal("nothing was written: ", err)
	}
}

func (o *settings) validate() error {
	switch {
	case o.config == "":
		return errors.New("-config is required (see -help)")
	case o.appendOnly && (o.uinit != "" || len(o.commands) > 0):
		return errors.New("-append takes no -uinit or commands")
	case !o.appendOnly && o.binary != "":
		return errors.New("-binary needs -append")
	}
	for _, dir := range []*string{&o.config, &o.modules} {
		if *dir == "" {
			continue
		}
		if info, err := os.Stat(*dir); err != nil || !info.IsDir() {
			return fmt.Errorf("%s is no directory", *dir)
		}
		*dir, _ = filepath.Abs(*dir)
	}
	return nil
}

// request returns what to pack, with the flags that the image is to run with.
func (o *settings) request() pack.Request {
	var flags, udevFlags []string
	if o.appendOnly {
		flags, udevFlags = []string{"--unmount", "--initrd=yes"}, []string{"--initrd=yes"}
	}
	for _, flag := range []struct {
		word        string
		on, forUdev bool
	}{
		{"--load-missing", o.loadMissing, true}, {"--legacy-modules", o.legacyModules, false}, {"--network", o.network, true},
		{"--watch", o.watch, false}, {"--coldplug", o.coldplug, false},
	} {
		if flag.on {
			flags = append(flags, flag.word)
		}
		if flag.on && flag.forUdev {
			udevFlags = append(udevFlags, flag.word)
		}
	}
	drivers := strings.Fields(strings.ReplaceAll(o.drivers, ",", " "))
	return pack.Request{Flags: flags, UdevFlags: udevFlags, Options: options.Options{
		RootDir: o.config, KernelName: o.modules, StatedInitrd: &o.appendOnly, Strict: o.strict, Watch: o.watch, Coldplug: o.coldplug, Drivers: drivers,
		Selection: options.Selection{LoadMissing: o.loadMissing, LegacyModules: o.legacyModules, Network: o.network},
	}}
}

func warn(line string) {
	log.Print(line)
}

func build(o settings) error {
	if err := o.validate(); err != nil {
		return err
	}
	temp, err := os.MkdirTemp("", "early-sysctl-image")
	if err != nil {
		return err
	}
	defer os.RemoveAll(temp)

	// The output may be what the machine boots from, so it is replaced only when whole.
	partial := o.output + ".partial"
	defer os.Remove(partial)
	write := writeImage
	if o.appendOnly {
		write = writeAddendum
	}
	if err := write(o, temp, partial); err != nil {
		return err
	}
	if err := os.Rename(partial, o.output); err != nil {
		return err
	}
	log.Printf("wrote %s", o.output)
	if o.appendOnly {
		log.Printf("put four zero bytes between an image and this archive, or the kernel will not find it after lz4: see docs/images.md")
	}
	return nil
}
