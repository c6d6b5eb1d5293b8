package sandboxed

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/sandbox"
)

func TestAFullDiskLeavesTheOldImage(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, os.Mkdir("/small", 0o755))
	rig.Must(t, syscall.Mount("tmpfs", "/small", "tmpfs", 0, "size=4m"))
	rig.LargeImage(t, "/small/initrd", 1)
	original := rig.Read(t, "/small/initrd")
	for command, says := range map[string]string{"--add-to=/small/initrd": "the disk is full", "--pack=- >>/small/initrd": "no space left"} {
		got := rig.Try(exec.Command("sh", "-c", `"$0" --binary="$1" `+command, rig.Binary, rig.Tiny))
		left, _ := os.ReadDir("/small")
		if got.Status != 1 || !strings.Contains(got.Stderr, says) || rig.Read(t, "/small/initrd") != original || len(left) != 1 {
			t.Errorf("%s: %+v, %v", command, got, left)
		}
	}
}

func TestOurNetworkFileHasTheLastWord(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, sandbox.AddLink("eth0"))
	rig.Must(t, sandbox.AddLink("eth1"))
	w := rig.NewWorkbench(t, rig.ArchiveOf(rig.Files{rig.NetworkA: "[Match]\nName=eth*\n[Network]\nIPv6HopLimit=1"}), rig.Files{rig.NetworkA: "[Match]\nName=eth0\n[Network]\nIPv6HopLimit=2"})
	w.Do(rig.AddTo + " --network")
	if got := w.Plans("--network"); !strings.Contains(got, "eth0.hop_limit = 2") || !strings.Contains(got, "eth1.hop_limit = 1") {
		t.Errorf("it plans:\n%s", got)
	}
}

func TestARefreshNeverLosesAModule(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	rig.Must(t, syscall.Mount("tmpfs", "/sys", "tmpfs", 0, ""))
	for damage, cause := range map[string]string{
		"rm -r $root/lib/modules/9": "no module tree for 9", "mv $root/lib/modules/9 $root/lib/modules/10": "no module tree for 9",
		"rm $root/lib/modules/9/top.ko": "lose the module top", "echo disk.ko: >$root/lib/modules/9/modules.dep": "lose the module top",
		"echo top.ko: >$root/lib/modules/9/modules.dep": "lose the module disk",
	} {
		w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.Merged(rig.ThreeModules, rig.Files{rig.ListA: "top", rig.RulesA: "softdep top pre: disk"}))
		w.Do(rig.AddTo + "; " + damage)
		w.Refuses(rig.Refresh, cause)
	}

	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.ThreeModules)
	w.Refuses(rig.AddTo+" --pack-drivers=present", "mount sysfs")
	rig.Must(t, rig.Files{"/bus/pci/devices/1/uevent": "MODALIAS=pci:v1\n"}.Create("/sys"))
	w.Do(rig.AddTo + " --pack-drivers=present")
	for _, change := range []string{"rm -r /sys/bus/pci", "rm -r /sys/bus"} {
		if got := w.Do(change + "; " + rig.Refresh); !strings.Contains(got.Stdout, "1 module") {
			t.Errorf("%s: %+v", change, got)
		}
	}
	w.Do("cp $image $root/old")
	w.Put(rig.ArchiveOf(rig.Files{"/rebuilt": "x"}))
	if got := w.Do("$es --add-to=$image --same-as=$root/old"); !strings.Contains(got.Stdout, "1 module") {
		t.Errorf("%+v", got)
	}
}

func TestOnAFullDisk(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	for _, end := range []string{"", rig.BootConfig()} {
		w := rig.NewWorkbench(t, rig.ArchiveOf(rig.Files{"/large": strings.Repeat("x", 100_000)}), rig.Files{rig.EtcA: "vm.swappiness=1"})
		rig.Must(t, syscall.Mount("tmpfs", filepath.Dir(w.Image), "tmpfs", 0, "size=12m"))
		w.Put(w.Original)
		w.Do(rig.AddTo)
		w.Put(w.Bytes() + end)
		w.Original += end
		w.Do("cat /dev/zero >$image.filler || true")
		before, _ := os.Stat(w.Image)
		got := w.Do(rig.Refresh)
		if after, _ := os.Stat(w.Image); !os.SameFile(before, after) || after.ModTime() != before.ModTime() || !strings.Contains(got.Stdout, "up to date") {
			t.Errorf("a refresh that changes nothing: %+v", got)
		}
		otherName, added := w.Image+".other", w.Bytes()
		rig.Must(t, os.Link(w.Image, otherName))
		if got := rig.Try(exec.Command(rig.Binary, "--remove-from", w.Image)); got.Status != 1 || rig.Read(t, otherName) != added {
			t.Errorf("an image with another name is cut in place: %+v", got)
		}
		rig.Must(t, os.Remove(otherName))
		w.ComesOff()
		rig.Must(t, syscall.Unmount(filepath.Dir(w.Image), 0))
	}
}

func TestTheTinyBuildGivesTheFullOnesAdvice(t *testing.T) {
	if !rig.Sandboxed(t) {
		return
	}
	packed := t.TempDir()
	rig.Must(t, rig.NeedsHints.Create("/"))
	rig.Run(t, rig.Binary, "--pack", packed, "--pack-tiny")
	rig.Must(t, rig.Files{"/usr/lib/early-sysctl/hints": rig.Read(t, packed+"/usr/lib/early-sysctl/hints")}.Create("/"))
	if got, want := rig.Try(exec.Command(rig.Tiny)), rig.Try(exec.Command(rig.Binary)); got != want || !strings.Contains(want.Stderr, "from 1 to 255") {
		t.Errorf("tiny: %+v\nfull: %+v", got, want)
	}
}
