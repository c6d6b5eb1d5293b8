//go:build release

package peers

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestTheAdditionsOfVersion03StillWork(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	old := "es=" + rig.BuildRelease(t, rig.Version03) + "/bin/early-sysctl; "
	config := rig.Merged(rig.ThreeModules, rig.Files{rig.EtcA: "vm.swappiness=1", rig.ListA: "top"})
	for _, compress := range append(rig.Compressors, "xz --check=crc64") {
		w := rig.NewWorkbench(t, rig.Through(t, compress, rig.ArchiveOf(rig.Files{rig.EtcA: "vm.page-cluster=1"}))+"\x00", config)
		w.Do(old + rig.AddTo + " --network")
		added := w.Bytes()
		w.ComesOff()
		if strings.Contains(compress, "crc64") { // the kernel could never unpack it
			continue
		}
		w.Put(added)
		w.Do(rig.Refresh)
		w.IsIntact()
		if !strings.Contains(w.Plans(), "top.ko\nwrite vm.page-cluster = 1\nwrite vm.swappiness = 1\n") || !strings.Contains(rig.Read(t, w.Extracted()+"/etc/early-sysctl.flags"), "--network") {
			t.Errorf("%s: it plans %q", compress, w.Plans())
		}
		w.ComesOff()
	}

	// That version added twice to an archive with no trailer, and added to an image that dracut 112 unpacks at shutdown.
	w := rig.NewWorkbench(t, rig.CpioOf(rig.MembersOf(rig.Files{"/shutdown": "x", "/usr/lib/dracut/dracut-112": "x"})...), config)
	w.Do(old + rig.AddTo + "; " + rig.AddTo)
	if got := w.Do(rig.Refresh); !strings.Contains(got.Stderr, "warning: dracut 112 cannot unpack") {
		t.Errorf("%+v", got)
	}
	w.ComesOff()
}

func TestAnAdditionOfVersion03KeepsTheFullBuild(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	old := rig.BuildRelease(t, rig.Version03) + "/bin/early-sysctl"
	for _, compressor := range rig.Compressors {
		w := rig.NewWorkbench(t, rig.Through(t, compressor, rig.ArchiveOf(nil)), rig.OneSetting)
		w.Do("es=" + old + "; " + rig.AddTo)
		w.ComesOff()
		w.Do("es=" + old + "; " + rig.AddTo + "; es=" + rig.Binary + "; " + rig.Refresh + "; " + rig.Refresh)
		if rig.Read(t, w.Extracted()+"/usr/bin/early-sysctl") != rig.Read(t, rig.Binary) {
			t.Errorf("%s: it has lost the full build", compressor)
		}
		w.ComesOff()
	}
}
