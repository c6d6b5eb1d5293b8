//go:build release

package booted

import (
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

func TestAnAdditionOfVersion03BootsAfterARefresh(t *testing.T) {
	bootRefreshedAddition(t, rig.Version03)
}

func TestAnAdditionOfVersion04BootsAfterARefresh(t *testing.T) {
	bootRefreshedAddition(t, rig.Version04)
}

func bootRefreshedAddition(t *testing.T, release string) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", guestScript(t, "settings"))
	w := rig.NewWorkbench(t, rig.Through(t, "gzip -1", rig.Read(t, rig.Pack(t, im))), rig.Files{rig.EtcA: "vm/swappiness=11\n"})
	w.Do("es=" + rig.BuildRelease(t, release) + "/bin/early-sysctl; " + rig.AddTo)
	w.Do(rig.Refresh)
	boot(t, k, w.Image, "")
	w.ComesOff()
}

// An archive that the release made boots with today's binary in its place.
func TestTheReleasesArchiveStillBoots(t *testing.T) {
	rig.OnReleases(t, []string{rig.Version01, rig.Version04}, bootURootArchiveWithTodaysBinary)
}

func bootURootArchiveWithTodaysBinary(t *testing.T, release string) {
	needQEMU(t)
	t.Parallel()
	k, old := rig.Kernel(t, "6.12"), rig.BuildRelease(t, release)
	rig.Must(t, rig.ImageConfig.Create(old+"/config"))
	rig.Run(t, "make", "-C", old, "u-root", "APPEND=1", "CONFIG=config", "MODULES="+k.Modules(), "OUT=old.cpio", "UROOTFLAGS=-load-missing -binary "+rig.Binary)
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", guestScript(t, "settings"))
	im.Write("/etc/early-sysctl.flags", "--load-missing\n--network\n--watch\n")
	im.Write(rig.EtcA, "net/bridge/bridge-nf-call-iptables=0\nnet/netfilter/nf_conntrack_buckets=2048\nnet/core/default_qdisc=fq\nnet/mpls/platform_labels=77\n")
	base := rig.Pack(t, im)
	rig.Must(t, os.WriteFile(base, []byte(rig.Read(t, base)+rig.Read(t, old+"/old.cpio")), 0o644))
	if console := boot(t, k, base, "rdinit=/usr/bin/early-sysctl"); strings.Contains(console, "flags") {
		t.Error(console)
	}
}

func TestAnImageOfVersion02BootsWithTodaysBinary(t *testing.T) {
	bootPackedFilesWithTodaysBinary(t, rig.Version02)
}

func TestAnImageOfVersion04BootsWithTodaysBinary(t *testing.T) {
	bootPackedFilesWithTodaysBinary(t, rig.Version04)
}

func bootPackedFilesWithTodaysBinary(t *testing.T, release string) {
	needQEMU(t)
	t.Parallel()
	k, old := rig.Kernel(t, "6.12"), rig.BuildRelease(t, release)
	rig.Must(t, rig.ImageConfig.Create(old+"/config"))
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", guestScript(t, "settings"))
	im.Write(rig.EtcA, "net/bridge/bridge-nf-call-iptables=0\nnet/netfilter/nf_conntrack_buckets=2048\nnet/core/default_qdisc=fq\nnet/mpls/platform_labels=77\n")
	initrd := rig.Pack(t, im)
	rig.Run(t, "sh", "-ec", `"$0"/bin/early-sysctl --pack=- --root="$0"/config --kernel="$1" --binary="$2" --load-missing --watch >>"$3"`, old, k.Modules(), rig.Binary, initrd)
	if console := boot(t, k, initrd, inFront); strings.Contains(console, "flags") {
		t.Error(console)
	}
}
