package peers

import (
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

// These tests have version 0.4 store something, and today's binary read it.

func TestTheAdditionsOfVersion04StillWork(t *testing.T) {
	t.Parallel()
	old := "es=" + rig.BuildRelease(t, rig.Version04) + "/bin/early-sysctl; "
	// The image has this name already, so that ours goes to /.early-sysctl-files.
	const list = "/etc/modules"
	config := rig.Merged(rig.ThreeModules, rig.Files{rig.EtcA: "vm.swappiness=1", rig.ListA: "top", list: "card"})
	image := rig.ArchiveOf(rig.Files{rig.EtcA: "vm.page-cluster=1", list: "# its own"})

	for _, compress := range rig.Compressors {
		if !rig.RunsNow(compress, "gzip -1") {
			continue
		}
		t.Run(compress, func(t *testing.T) {
			w := rig.NewWorkbench(t, rig.Through(t, compress, image)+"\x00", config)
			plans := func(swappiness string) {
				t.Helper()
				got := w.Plans("--legacy-modules")
				for _, want := range []string{"top.ko\n", "card.ko\n", "write vm.page-cluster = 1\nwrite vm.swappiness = " + swappiness + "\n"} {
					if !strings.Contains(got, want) {
						t.Errorf("no %q in the plan:\n%s", want, got)
					}
				}
			}

			w.Do(old + rig.AddTo + " --legacy-modules")
			added := w.Bytes()
			if got := rig.Read(t, w.Extracted()+"/.early-sysctl-files"+list); got != config[list] {
				t.Errorf("it has stored %q", got)
			}
			w.Do("$es --is-added=$image")
			plans("1")
			w.ComesOff()

			w.Put(added[:len(added)/2])
			w.Refuses(rig.Refresh, "cut short")
			w.ComesOff()

			w.Put(added)
			w.Do("echo vm.swappiness=2 >$root" + rig.EtcA + "; " + rig.Refresh)
			w.IsIntact()
			plans("2")
			refreshed := w.Extracted()
			if flags := rig.Read(t, refreshed+"/etc/early-sysctl.flags"); !strings.Contains(flags, "--legacy-modules") {
				t.Errorf("it boots with %q", flags)
			}
			if rig.Read(t, refreshed+"/usr/bin/early-sysctl") != rig.Read(t, rig.Tiny) {
				t.Error("it has not got today's tiny build")
			}
			w.ComesOff()
		})
	}
}

func TestTheHintsOfVersion04StillAdvise(t *testing.T) {
	old, isInside := sandboxedWithRelease(t, rig.Version04)
	if !isInside {
		return
	}
	const hints = "/usr/lib/early-sysctl/hints"
	packed := t.TempDir()
	rig.Must(t, rig.NeedsHints.Create("/"))
	rig.Run(t, old+"/early-sysctl", "--pack", packed, "--pack-tiny")
	rig.Must(t, rig.Files{hints: rig.Read(t, packed+hints)}.Create("/"))

	if got := rig.Try(exec.Command(rig.Tiny)); !strings.Contains(got.Stderr, "from 1 to 255") || !strings.Contains(got.Stderr, "add coda to") {
		t.Errorf("%+v", got)
	}
}

// statusAgrees holds today's --status to that of the release in the directory old. Each of wants is in its text.
func statusAgrees(t *testing.T, old string, status int, wants ...string) {
	t.Helper()
	var was, is any
	wasText := rig.Try(exec.Command(old+"/early-sysctl", "--status", "--json")).Stdout
	isText := rig.Try(exec.Command(rig.Binary, "--status", "--json")).Stdout
	rig.Must(t, json.Unmarshal([]byte(wasText), &was))
	rig.Must(t, json.Unmarshal([]byte(isText), &is))
	if !within(was, is) {
		t.Errorf("was: %s\nis:  %s", wasText, isText)
	}

	got := rig.Try(exec.Command(rig.Binary, "--status"))
	if got.Status != status {
		t.Errorf("want status %d: %+v", status, got)
	}
	for _, want := range wants {
		if !strings.Contains(got.Stdout, want) {
			t.Errorf("no %q in:\n%s", want, got.Stdout)
		}
	}
}

// After an upgrade, the initramfs has an older binary than the root.
func TestTheRecordOfVersion04IsStillRead(t *testing.T) {
	old, isInside := sandboxedWithRelease(t, rig.Version04)
	if !isInside {
		return
	}
	rig.Must(t, syscall.Mount("tmpfs", "/sys", "tmpfs", 0, ""))
	rig.Must(t, os.Mkdir("/sys/module", 0o755))
	boot := func(config rig.Files) {
		rig.Must(t, os.RemoveAll("/run/early-sysctl"))
		rig.Must(t, config.Create("/"))
		rig.Try(exec.Command(old+"/early-sysctl", "--initrd=yes", "--real-root"))
	}

	boot(rig.Files{rig.EtcA: rig.TTL + "=9\n"})
	statusAgrees(t, old, 0, "OK")
	rig.Must(t, rig.Files{"/proc/sys/net/ipv4/ip_default_ttl": "8"}.Create("/"))
	statusAgrees(t, old, 1, `is "8", not "9"`)

	boot(rig.Files{
		rig.ListA: "nosuch\n",
		rig.EtcA:  rig.TTL + "=9\n" + rig.Retries + "=x\nnet.ipv4.nosuch=1\nwords\n-net.ipv4.optional=1\nvm.nr_hugepages=1\nnet.ipv4.conf.late.tag=4\n",
	})
	statusAgrees(t, old, 1,
		rig.ListA+":1: failed: module nosuch was not found",
		rig.EtcA+`:2: failed: `+rig.Retries+`: the kernel refused "x"`,
		rig.EtcA+":3: failed: net.ipv4.nosuch does not exist",
		rig.EtcA+`:4: "words" is not an assignment`,
		rig.EtcA+":6: vm.nr_hugepages")

	// A key that was missing at boot has come since.
	rig.Must(t, sandbox.AddLink("late"))
	statusAgrees(t, old, 1, "net.ipv4.conf.late.tag")
	rig.Must(t, rig.Files{"/proc/sys/net/ipv4/conf/late/tag": "4"}.Create("/"))
	statusAgrees(t, old, 1)
}

func TestWhatVersion04RememberedIsStillFollowed(t *testing.T) {
	old, isInside := sandboxedWithRelease(t, rig.Version04)
	if !isInside {
		return
	}
	const first, second, leftOut = "/boot/initrd.img-a", "/boot/initrd.img-b", "/boot/initrd.img-c"
	built := rig.ArchiveOf(nil)
	rig.Must(t, rig.Files{rig.EtcA: rig.TTL + "=9\n", first: built, leftOut: built, "/boot/vmlinuz-a": "x"}.Create("/"))
	rig.Run(t, old+"/early-sysctl", "--add-to", first, "--remember", "--network")
	rig.Run(t, old+"/early-sysctl", "--add-to", leftOut, "--if-remembered")
	rig.Run(t, old+"/early-sysctl", "--remove-from", leftOut)

	// The record of a boot from the first image.
	packed := t.TempDir()
	rig.Run(t, old+"/early-sysctl", "--pack", packed, "--pack-omit=binary")
	record := rig.Read(t, packed+"/usr/lib/early-sysctl/manifest") + "run addition\nearly yes\nimage " + first + "\n"
	rig.Must(t, rig.Files{"/run/early-sysctl/applied": record}.Create("/"))
	rig.Run(t, old+"/early-sysctl")
	statusAgrees(t, old, 0, "OK", first)

	rig.Must(t, rig.Files{rig.RulesA: "blacklist e1000\n"}.Create("/"))
	statusAgrees(t, old, 1, "out of date, since "+rig.RulesA+" was added")
	rig.Run(t, rig.Binary, "--refresh", first)
	rig.Run(t, rig.Binary, "--status") // where 0.4 fails until the next boot, though all is right

	// A new kernel's image gets the remembered options, and the one that was taken out stays out.
	rig.Must(t, rig.Files{second: built}.Create("/"))
	rig.Run(t, rig.Binary, "--add-to", second, "--if-remembered")
	rig.Run(t, rig.Binary, "--add-to", leftOut, "--if-remembered")
	for _, image := range []string{first, second} {
		if !strings.Contains(rig.Read(t, image), "option --network\n") {
			t.Errorf("%s has not got --network", image)
		}
	}

	rig.Run(t, rig.Binary, "--remove-from", second)
	rig.Run(t, rig.Binary, "--remove-from", first)
	for _, image := range []string{first, second, leftOut} {
		if rig.Read(t, image) != built {
			t.Errorf("%s is not as it was built", image)
		}
	}
	if _, err := os.Stat("/etc/early-sysctl.additions"); err == nil {
		t.Error("the additions are still remembered")
	}
}
