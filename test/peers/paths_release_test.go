//go:build release

package peers

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

func TestAnAdditionWithAbsolutePathsIsStillRefreshed(t *testing.T) {
	t.Parallel()
	k, old := rig.Kernel(t, "arm"), rig.BuildRelease(t, rig.Version05)+"/bin/early-sysctl"
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), rig.OneSetting)
	w.Do("es=" + old + "; " + rig.AddTo + " --kernel=" + k.Modules() + " --binary=" + rig.BinaryFor(t, "arm") + " --pack-drivers=" + deviceTree(t, k, "vexpress-v2p-ca9"))
	w.Do("echo vm.swappiness=22 >$root" + rig.EtcA + "; mkdir $root/elsewhere; cp $image $root/elsewhere; $es --refresh=$root/elsewhere/initrd; cp $root/elsewhere/initrd $image")
	if image := w.Bytes(); !strings.Contains(image, "swappiness=22") || !strings.Contains(image, "/armmmci.ko") {
		t.Error("it lacks the new setting, or its driver")
	}
	w.ComesOff()
}
