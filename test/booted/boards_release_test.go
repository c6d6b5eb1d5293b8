//go:build release

package booted

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

const mountsUBIFS = `#!/bin/sh
mkdir -p /mnt
mount -t ubifs ubi0:root /mnt && exec switch_root /mnt /sbin/init
echo ` + vm.LastWords + "; sleep 9\n"

// makesFlash puts the directory root into the board's partition rofs, 10 MiB into a chip with blocks of 256 KiB.
const makesFlash = `mkfs.ubifs -r root -m 1 -e 262016 -c 100 -o root.ubifs
printf '[root]\nmode=ubi\nimage=root.ubifs\nvol_id=0\nvol_name=root\nvol_flags=autoresize\n' >ubi.ini
ubinize -m 1 -p 256KiB -o root.ubi ubi.ini
head -c 64M /dev/zero | tr '\0' '\377' >flash
dd if=root.ubi of=flash bs=1M seek=10 conv=notrunc`

func TestUBIFSMountsFromAFlashWhoseDriverIsAModule(t *testing.T) {
	needQEMU(t, "qemu-system-arm", "ubinize")
	t.Parallel()
	dir := t.TempDir()
	k := armBoard(t, "ast2600-evb", dir, dir+"/flash")
	root := vm.NewImage(dir+"/root", k)
	root.Write("/sbin/init", saysItIsUp)
	rig.TypeIn(t, dir, "mkdir root/proc root/sys\n"+makesFlash)
	im := vm.NewImage(dir+"/image", k)
	im.Write("/init", mountsUBIFS)
	initrd := rig.Pack(t, im)
	rig.Run(t, rig.Binary, "--add-to", initrd, "--root", t.TempDir(), "--kernel", k.Modules(), "--binary", rig.BinaryFor(t, "arm"),
		"--strict", "--pack-drivers="+dir+"/board.dtb:flash,ubifs")
	_, console, err := k.Boot(initrd, "ubi.mtd=rofs vmalloc=768M")
	if err != nil || !strings.Contains(console, "the root is up") {
		t.Errorf("%v\n%s", err, console)
	}
}

func TestA32BitBoardNeedsLessMemory(t *testing.T) {
	needQEMU(t, "qemu-system-arm")
	t.Parallel()
	k, root := rig.Kernel(t, "arm"), t.TempDir()
	rig.Must(t, rig.Merged(rig.OneSetting, rig.Files{rig.CmdlineFile: "mem=40M"}).Create(root))
	rig.Run(t, rig.Binary, "--check", "--strict", "--root", root, "--kernel", k.Modules())

	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", "#!/bin/sh\nmkdir -p /proc; mount -t proc proc /proc\necho swappiness $(cat /proc/sys/vm/swappiness); echo "+vm.LastWords+"; sleep 9\n")
	w := rig.NewWorkbench(t, rig.Through(t, "gzip", rig.Read(t, rig.Pack(t, im))), rig.OneSetting)
	w.Do(rig.AddTo + " --binary=" + rig.BinaryFor(t, "arm"))
	if _, console, err := k.Boot(w.Image, "mem=44M cma=0 root=/dev/ram0", "-m", "64", "-smp", "1"); err != nil || !strings.Contains(console, "swappiness 11") {
		t.Errorf("%v\n%s", err, console)
	}
}
