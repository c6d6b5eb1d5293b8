package booted

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// The real root has another value than the image, as after an edit.
const addedRoot = `mounts
expect "the settings" "$(key vm/swappiness) $(key net/bridge/bridge-nf-call-iptables) $(key vm/overcommit_memory)" "11 0 0"
mentions "the image is out of date" "$(early-sysctl --diff 2>&1)" "this file changed after it was built: rebuild it with early-sysctl --add-to=/boot/initrd.img"
finish`

func TestAddToTheBuildersImages(t *testing.T) {
	needQEMU(t, "mke2fs")
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	config := rig.Files{rig.EtcA: "vm.swappiness=11\nnet.bridge.bridge-nf-call-iptables=0\nvm.overcommit_memory=2\n", rig.ListA: "br_netfilter\n"}
	root := vm.NewImage(t.TempDir()+"/root", k)
	root.Write("/sbin/init", rig.Read(t, "testdata/boot/lib.sh")+addedRoot)
	root.Write("/etc/os-release", "ID=test\n")
	root.Copy("/bin/early-sysctl", rig.Binary)
	root.Write(rig.EtcA, "vm.swappiness=12\n")
	disk, err := root.Disk()
	rig.Must(t, err)

	const dracut = "dracut -q --kver $RELEASE --no-hostonly --nostrip --modules 'base rootfs-block' --drivers '" + vm.DiskModules + "' /tmp/main "
	const initramfsTools = "sed -i 's/^MODULES=.*/MODULES=list/' /etc/initramfs-tools/initramfs.conf; printf '%s\\n' " + vm.DiskModules +
		" >/etc/initramfs-tools/modules; mkinitramfs -o /tmp/main -l 1 $RELEASE -c "
	builds := map[string]string{"dracut plain": dracut + "--no-compress"}
	for _, format := range []string{"gzip", "xz", "zstd", "lz4"} {
		builds["dracut "+format] = dracut + "--" + format
		builds["initramfs-tools "+format] = strings.Replace(initramfsTools, "$RELEASE -c ", "-c "+format+" $RELEASE", 1)
	}
	for name, build := range builds {
		if !rig.RunsNow(name, "initramfs-tools zstd") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			rig.Must(t, config.Create(dir+"/changes"))
			rig.Must(t, rig.Files{"early/early_cpio": "1", "early/kernel/x86/microcode/none.bin": "x"}.Create(dir))
			rig.Succeed(t, rig.WithPackage(t, "stable", dir, k, build+`
				(cd /host/early; find . | cpio --quiet -oH newc) | cat - /tmp/main >/boot/initrd.img
				list() { lsinitramfs /boot/initrd.img && echo listed; lsinitrd /boot/initrd.img | grep -v ^Image:; }
				list >/tmp/before; cp /boot/initrd.img /tmp/original
				early-sysctl --add-to=/boot/initrd.img
				list >/tmp/after; grep -c ' init$' /tmp/before; if diff /tmp/before /tmp/after | grep '^<'; then exit 1; fi
				cp /boot/initrd.img /host/initrd
				early-sysctl --remove-from=/boot/initrd.img; cmp /boot/initrd.img /tmp/original`))
			boot(t, k, dir+"/initrd", "root=/dev/vda", disk...)
		})
	}
}

// describeStart is an init that reports all that it can see of how it was started.
const describeStart = `
seen=$(ls -A / /dev; stat -c '%N %a %u %Y %s' /init; cat /another 2>/dev/null | wc -c)
mounts
{ echo $$ "$0" "$@" "$seen"; tr '\0' ' ' </proc/1/environ; cut -d' ' -f2 /proc/mounts; grep -E 'Sig(Ign|Blk)' /proc/1/status; cat /proc/1/limits; } >"$REPORT"
echo "swappiness $(key vm/swappiness), files: $(ls /etc/sysctl.d)."
finish`

func TestTheImagesInitCannotTellThatWeRan(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, config := rig.Kernel(t, "6.1"), t.TempDir()
	rig.Must(t, rig.Files{rig.EtcA: "vm.swappiness=11\n"}.Create(config))
	for name, c := range map[string]struct{ arrange, cmdline, says string }{
		// The archive has the content under the name that sorts first, and so not under /init.
		"a file with a hard link": {"ln init another", "", "swappiness 11, files: a.conf."},
		"a link, turned off":      {"mv init bin/real; ln -s bin/real init", "rd.early_sysctl=0", "swappiness 60, files: ."},
	} {
		if !rig.RunsNow(name, "a file with a hard link") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			im := vm.NewImage(t.TempDir()+"/image", k)
			im.Write("/init", rig.Read(t, "testdata/boot/lib.sh")+describeStart)
			im.Run("sh", "-ec", "mkdir -p etc/sysctl.d usr dev; : >dev/null; "+c.arrange)
			initrd := rig.Pack(t, im)
			cmdline := c.cmdline + " nokaslr single A=b -- --verify x.conf"
			want, _, _ := k.Boot(initrd, cmdline, k.Steady()...)
			rig.Run(t, rig.Binary, "--add-to", initrd, "--root", config)
			got, console, _ := k.Boot(initrd, cmdline, k.Steady()...)
			withoutLimitsOfMemory := func(report string) (kept string) {
				for line := range strings.Lines(report) {
					if !strings.HasPrefix(line, "Max processes") && !strings.HasPrefix(line, "Max pending") { // they follow the image's size
						kept += line
					}
				}
				return kept
			}
			if withoutLimitsOfMemory(got) != withoutLimitsOfMemory(want) || !strings.Contains(want, "single --verify x.conf") || !strings.Contains(console, c.says) {
				t.Errorf("with us:\n%s\nwithout us:\n%s\n%s", got, want, console)
			}
		})
	}
}

func TestAddToOnFAT(t *testing.T) {
	needQEMU(t, "mkfs.vfat")
	t.Parallel()
	k, disk := rig.Kernel(t, "6.1"), t.TempDir()+"/disk"
	rig.Run(t, "mkfs.vfat", "-C", disk, "16000")
	im := newGuest(t, k, "fat")
	im.Modules(k, "virtio_pci", "virtio_blk", "vfat", "nls_cp437", "nls_ascii")
	boot(t, k, rig.Pack(t, im), "", "-drive", "if=virtio,format=raw,file="+disk)
}

// ownInit needs its own /etc/modules, and dies if something is mounted already.
const ownInit = `#!/bin/sh
set -e
mknod /dev/null c 1 3; [ -L /usr ] || mkdir /usr
mkdir -p /proc /sys; mount -t proc proc /proc; mount -t sysfs sysfs /sys; mount -t devtmpfs dev /dev
[ -e /etc/modules ] && for module in $(cat /etc/modules); do busybox modprobe $module; done
echo "$(ls /dev/vda) $(cat /proc/sys/vm/swappiness) $(grep -c ^dummy /proc/modules)" >$REPORT; echo o >/proc/sysrq-trigger; sleep 9`

func TestAHandMadeImageKeepsWhatItsInitNeeds(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := rig.Kernel(t, "6.1")
	for name, c := range map[string]struct{ arrange, cmdline, want string }{
		"on stock Debian":        {"mkdir etc; echo virtio_pci virtio_blk | tr ' ' '\\n' >etc/modules", "", "/dev/vda 11 1\n"},
		"turned off":             {"mkdir etc; echo virtio_pci virtio_blk >etc/modules", "rd.early_sysctl=0", "/dev/vda 60 0\n"},
		"etc and usr are not in": {"ln -s tmp/etc etc; ln -s /sysroot/usr usr", "", " 11 1\n"},
	} {
		if !rig.RunsNow(name, "on stock Debian") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			im, dir := vm.NewImage(t.TempDir()+"/image", k), t.TempDir()
			im.Modules(k, "virtio_pci", "virtio_blk")
			im.Write("/init", ownInit)
			im.Run("sh", "-ec", c.arrange)
			rig.Must(t, os.Rename(rig.Pack(t, im), dir+"/initrd"))
			rig.Succeed(t, rig.WithPackage(t, "installed", dir, k, "echo vm.swappiness=11 >>/etc/sysctl.conf; echo dummy >>/etc/modules; cp /host/initrd /boot/initrd.img\n"+
				"early-sysctl --add-to=/boot/initrd.img; cp /boot/initrd.img /host/initrd"))
			report, console, _ := k.Boot(dir+"/initrd", c.cmdline, append(k.Steady(), "-blockdev", "null-co,node-name=v", "-device", "virtio-blk-pci,drive=v")...)
			if report != c.want {
				t.Errorf("got %q\n%s", report, console)
			}
		})
	}
}

func TestEachCompressionBootsOnTheOldestAndTheNewestKernel(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	for _, series := range []string{"5.10", "newest"} {
		for _, compressor := range rig.Compressors[1:] {
			name := series + " " + strings.Fields(compressor)[0]
			if !rig.RunsNow(name, "newest zstd") {
				continue
			}
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				k := rig.Kernel(t, series)
				im := vm.NewImage(filepath.Join(t.TempDir(), "image"), k)
				im.Write("/init", guestScript(t, "settings"))
				w := rig.NewWorkbench(t, rig.Through(t, compressor, rig.Read(t, rig.Pack(t, im))), rig.Files{rig.EtcA: "net/bridge/bridge-nf-call-iptables=0\n", rig.ListA: "br_netfilter\n"})
				if said := w.Do(rig.AddTo + " --kernel=" + k.Modules()).Stdout; !strings.Contains(said, "the tiny build") {
					t.Error(said)
				}
				boot(t, k, w.Image, "module.sig_enforce=1")
			})
		}
	}
}
