package plain

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"

	"github.com/u-root/u-root/pkg/dt"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

// buildDirectory has an input of each kind that an option can name.
func buildDirectory(t *testing.T, dir string) {
	card := &dt.Node{Name: "mmc@1", Properties: []dt.Property{dt.PropertyString("compatible", "a,card")}}
	tree := dt.FDT{Header: dt.Header{Magic: dt.Magic, Version: 17, LastCompVersion: 16}, RootNode: &dt.Node{Children: []*dt.Node{card}}}
	var dtb bytes.Buffer
	_, err := tree.Write(&dtb)
	rig.Must(t, err)
	rig.Must(t, rig.Merged(rig.ThreeModules, rig.Files{
		"/images/initrd": rig.ArchiveOf(nil), "/rootfs" + rig.EtcA: "vm.swappiness=11\n", "/rootfs" + rig.ListA: "top\n",
		"/lib/modules/9/modules.alias": "alias of:N*T*Ca,card card\n", "/board.dtb": dtb.String(), "/config": "CONFIG_MODULES=y\n", "/tiny": rig.Read(t, rig.Tiny),
	}).Create(dir))
}

func TestABuildDirectoryGivesTheSameBytesWhereverItLies(t *testing.T) {
	t.Parallel()
	const add = "early-sysctl --add-to=@images/initrd --root=@rootfs --kernel=@lib/modules/9 --kernel-config=@config --pack-drivers=@board.dtb:mmc --binary="
	for _, binary := range []string{"@tiny", rig.Tiny} {
		top := t.TempDir()
		buildDirectory(t, top+"/one")
		buildDirectory(t, top+"/deeper/two")
		rig.TypeIn(t, top+"/one", strings.ReplaceAll(add+binary, "@", ""))
		rig.TypeIn(t, "/", strings.ReplaceAll(add+binary, "@", top+"/deeper/two/"))
		image := rig.Read(t, top+"/one/images/initrd")
		if image != rig.Read(t, top+"/deeper/two/images/initrd") || strings.Contains(image, top) || !strings.Contains(image, "card.ko") {
			t.Errorf("with --binary=%s the images differ, name their directory, or lack the driver", binary)
		}

		// A refresh works from anywhere, through a link, and after a move. Another image can take the options over.
		rig.TypeIn(t, top, `mv one moved; ln -s moved/images/initrd link
			early-sysctl --refresh=link | grep 'up to date'
			echo vm.swappiness=22 >moved/rootfs`+rig.EtcA+`
			early-sysctl --refresh=link
			grep -a swappiness=22 link
			early-sysctl --add-to=deeper/two/images/initrd --same-as=link
			early-sysctl --refresh=deeper/two/images/initrd
			grep -a swappiness=22 deeper/two/images/initrd`)
	}
}

func TestAnImageThatHasLeftItsRootIsNotRefreshedFromAnother(t *testing.T) {
	t.Parallel()
	for _, root := range []string{".", "rootfs"} {
		w := rig.NewWorkbench(t, "", rig.Files{"initrd": rig.ArchiveOf(nil), root + rig.EtcA: "vm.swappiness=11\n"})
		w.Do("cd $root; $es --add-to=initrd --root=" + root + "; $es --refresh=initrd; cp initrd $image")
		w.Refuses(rig.Refresh, "repeat --add-to")
	}
}

func TestAnImageWithAFilterOfXZIsNotCalledDamaged(t *testing.T) {
	t.Parallel()
	rig.Need(t, "xz")
	if rig.Try(exec.Command("xz", "--arm64", "--lzma2", "--version")).Status != 0 {
		t.Skip("needs xz 5.4 or later")
	}
	w := rig.NewWorkbench(t, rig.Through(t, "xz --check=crc32 --arm64 --lzma2", rig.ArchiveOf(nil)), rig.OneSetting)
	w.Refuses(rig.AddTo, "a filter of xz such as --arm64")
}
