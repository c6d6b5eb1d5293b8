package test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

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
	k := kernel(t, "6.1")
	config := files{etcA: "vm.swappiness=11\nnet.bridge.bridge-nf-call-iptables=0\nvm.overcommit_memory=2\n", listA: "br_netfilter\n"}
	root := vm.NewImage(t.TempDir()+"/root", k)
	root.Write("/sbin/init", read(t, "testdata/boot/lib.sh")+addedRoot)
	root.Write("/etc/os-release", "ID=test\n")
	root.Copy("/bin/early-sysctl", binary)
	root.Write(etcA, "vm.swappiness=12\n")
	disk, err := root.Disk()
	must(t, err)

	const dracut = "dracut -q --kver $RELEASE --no-hostonly --nostrip --modules 'base rootfs-block' --drivers '" + vm.DiskModules + "' /tmp/main "
	const initramfsTools = "sed -i 's/^MODULES=.*/MODULES=list/' /etc/initramfs-tools/initramfs.conf; printf '%s\\n' " + vm.DiskModules +
		" >/etc/initramfs-tools/modules; mkinitramfs -o /tmp/main -l 1 $RELEASE -c "
	builds := map[string]string{"dracut plain": dracut + "--no-compress"}
	for _, format := range []string{"gzip", "xz", "zstd", "lz4"} {
		builds["dracut "+format] = dracut + "--" + format
		builds["initramfs-tools "+format] = strings.Replace(initramfsTools, "$RELEASE -c ", "-c "+format+" $RELEASE", 1)
	}
	for name, build := range builds {
		if !runsNow(name, "dracut gzip", "initramfs-tools zstd") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			must(t, config.Create(dir+"/changes"))
			must(t, files{"early/early_cpio": "1", "early/kernel/x86/microcode/none.bin": "x"}.Create(dir))
			succeed(t, withPackage(t, "stable", dir, k, build+`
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
seen=$(ls -A / /dev; stat -c '%N %a %u %Y %s' /init; cat /other 2>/dev/null | wc -c)
mounts
{ echo $$ "$0" "$@" "$seen"; tr '\0' ' ' </proc/1/environ; cut -d' ' -f2 /proc/mounts; grep -E 'Sig(Ign|Blk)' /proc/1/status; cat /proc/1/limits; } >"$REPORT"
echo "swappiness $(key vm/swappiness), files: $(ls /etc/sysctl.d)."
finish`

func TestTheImagesInitCannotTellThatWeRan(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k, config := kernel(t, "6.1"), t.TempDir()
	must(t, files{etcA: "vm.swappiness=11\n"}.Create(config))
	for name, c := range map[string]struct{ arrange, cmdline, says string }{
		"a file with a hard link": {"ln init other", "", "swappiness 11, files: a.conf."},
		"a link, turned off":      {"mv init bin/real; ln -s bin/real init", "rd.early_sysctl=0", "swappiness 60, files: ."},
	} {
		t.Run(name, func(t *testing.T) {
			im := vm.NewImage(t.TempDir()+"/image", k)
			im.Write("/init", read(t, "testdata/boot/lib.sh")+describeStart)
			im.Run("sh", "-ec", "mkdir -p etc/sysctl.d usr dev; : >dev/null; "+c.arrange)
			initrd := pack(t, im)
			cmdline := c.cmdline + " nokaslr single A=b -- --verify x.conf"
			want, _, _ := k.Boot(initrd, cmdline, k.Steady()...)
			run(t, binary, "--add-to", initrd, "--root", config)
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
	k, disk := kernel(t, "6.1"), t.TempDir()+"/disk"
	run(t, "mkfs.vfat", "-C", disk, "16000")
	im := newGuest(t, k, "fat")
	im.Modules(k, "virtio_pci", "virtio_blk", "vfat", "nls_cp437", "nls_ascii")
	boot(t, k, pack(t, im), "", "-drive", "if=virtio,format=raw,file="+disk)
}

// largeImage writes an image with that many megabytes of zeros in a file, which /init follows.
func largeImage(t *testing.T, name string, megabytes int, compress string) {
	t.Helper()
	need(t, "cpio")
	run(t, "sh", "-ec", fmt.Sprintf(`cd "$1"; truncate -s %dM big; cp big init; chmod +x init; ls big init | cpio --quiet -oH newc | %s >"$0"`, megabytes, compress), name, t.TempDir())
}

func TestAFullDiskLeavesTheOldImage(t *testing.T) {
	need(t, "cpio")
	if !sandboxed(t) {
		return
	}
	must(t, os.Mkdir("/small", 0o755))
	must(t, syscall.Mount("tmpfs", "/small", "tmpfs", 0, "size=4m"))
	largeImage(t, "/small/initrd", 1, "cat")
	original := read(t, "/small/initrd")
	for command, says := range map[string]string{"--add-to=/small/initrd": "the disk is full", "--pack=- >>/small/initrd": "no space left"} {
		got := try(exec.Command("sh", "-c", `"$0" --binary="$1" `+command, binary, tiny))
		left, _ := os.ReadDir("/small")
		if got.Status != 1 || !strings.Contains(got.Stderr, says) || read(t, "/small/initrd") != original || len(left) != 1 {
			t.Errorf("%s: %+v, %v", command, got, left)
		}
	}
}

func TestAKillLeavesTheOldImageOrTheNew(t *testing.T) {
	slow(t)
	t.Parallel()
	dir, config := t.TempDir(), t.TempDir()
	image := dir + "/initrd"
	largeImage(t, image, 20, "cat")
	add := []string{"--add-to", image, "--root", config, "--binary", tiny}
	old := read(t, image)
	run(t, binary, add...)
	added := read(t, image)
	cutShort := 0
	for round := range 12 {
		must(t, os.WriteFile(image, []byte(old), 0o644))
		os.Remove(dir + "/.early-sysctl-partial")
		signal := []syscall.Signal{syscall.SIGKILL, syscall.SIGINT}[round%2]
		cmd := exec.Command(binary, add...)
		must(t, cmd.Start())
		ended := make(chan bool, 1)
		go func() { ended <- cmd.Wait() == nil }()
		for len(ended) == 0 { // each round lets it write a little more
			if partial, err := os.Stat(dir + "/.early-sysctl-partial"); err == nil && partial.Size() > int64(round*len(added)/12) {
				_ = cmd.Process.Signal(signal)
				break
			}
			time.Sleep(200 * time.Microsecond)
		}
		<-ended
		got := read(t, image)
		left, _ := os.ReadDir(dir)
		if got != old && got != added || signal == syscall.SIGINT && len(left) != 1 {
			t.Fatalf("round %d: the image has %d bytes, and the directory %v", round, len(got), left)
		}
		if got == old {
			cutShort++
		}
	}
	must(t, os.WriteFile(dir+"/.early-sysctl-partial", nil, 0o600))
	run(t, binary, add...)
	if left, _ := os.ReadDir(dir); cutShort == 0 || len(left) != 1 || read(t, image) != added {
		t.Errorf("%d runs were cut short, and the next one left %v", cutShort, left)
	}
}

func TestAddToNeedsLessMemoryThanTheImage(t *testing.T) {
	need(t, "zstd")
	slow(t)
	t.Parallel()
	image := t.TempDir() + "/initrd"
	largeImage(t, image, 270, "zstd -1")
	run(t, "sh", "-ec", `ulimit -d 262144; "$0" --add-to="$1" --root="$2"; "$0" --remove-from="$1"`, binary, image, t.TempDir())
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
	k := kernel(t, "6.1")
	for name, c := range map[string]struct{ arrange, cmdline, want string }{
		"on stock Debian":        {"mkdir etc; echo virtio_pci virtio_blk | tr ' ' '\\n' >etc/modules", "", "/dev/vda 11 1\n"},
		"turned off":             {"mkdir etc; echo virtio_pci virtio_blk >etc/modules", "rd.early_sysctl=0", "/dev/vda 60 0\n"},
		"etc and usr are not in": {"ln -s tmp/etc etc; ln -s /sysroot/usr usr", "", " 11 1\n"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			im, dir := vm.NewImage(t.TempDir()+"/image", k), t.TempDir()
			im.Modules(k, "virtio_pci", "virtio_blk")
			im.Write("/init", ownInit)
			im.Run("sh", "-ec", c.arrange)
			must(t, os.Rename(pack(t, im), dir+"/initrd"))
			succeed(t, withPackage(t, "installed", dir, k, "echo vm.swappiness=11 >>/etc/sysctl.conf; echo dummy >>/etc/modules; cp /host/initrd /boot/initrd.img\n"+
				"early-sysctl --add-to=/boot/initrd.img; cp /boot/initrd.img /host/initrd"))
			report, console, _ := k.Boot(dir+"/initrd", c.cmdline, append(k.Steady(), "-blockdev", "null-co,node-name=v", "-device", "virtio-blk-pci,drive=v")...)
			if report != c.want {
				t.Errorf("got %q\n%s", report, console)
			}
		})
	}
}

func TestDracutCanStillUnpackAnImageAtShutdown(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	for name, outcome := range map[string]string{"stable": "added", "newest": "dracut --force --add early-sysctl"} {
		got := succeed(t, withPackage(t, name, t.TempDir(), kernel(t, "6.1"), `image=/boot/initrd.img-$(uname -r)
			dracut -q --kver $RELEASE --no-kernel --no-hostonly --nostrip --gzip --modules 'base shutdown' $image
			early-sysctl --add-to=$image 2>&1 || true
			mkdir -p /run/initramfs; : >/run/initramfs/.need_shutdown; ln -s $image /boot/initramfs-$(uname -r).img
			/usr/lib/dracut/dracut-initramfs-restore; test -x /run/initramfs/shutdown`))
		if !strings.Contains(got.Stdout, outcome) {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestAnAdditionOfVersion03BootsAfterARefresh(t *testing.T) {
	needQEMU(t)
	t.Parallel()
	k := kernel(t, "6.1")
	im := vm.NewImage(t.TempDir()+"/image", k)
	im.Write("/init", guestScript(t, "settings"))
	w := newWorkbench(t, through(t, "gzip -1", read(t, pack(t, im))), files{etcA: "vm/swappiness=11\n"})
	w.do("es=" + buildRelease(t, version03) + "/bin/early-sysctl; " + addTo)
	w.do(refresh)
	boot(t, k, w.image, "")
	w.comesOff()
}
