package booted

import (
	"os"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/test/rig"
	"github.com/early-sysctl/early-sysctl/test/vm"
)

// onRelease makes uname -r name the kernel that a recipe is tried for, in a system that is not booted.
const onRelease = "uname() { echo $RELEASE; }\n"

// withSystemdBoot sets up /efi, and a kernel-install whose builder stages /host/initrd.
const withSystemdBoot = onRelease + `set -x; mkdir -p /efi /host/esp /etc/kernel/install.d; mount --bind /host/esp /efi
	mkdir -p /efi/EFI/BOOT /efi/EFI/Linux /efi/loader/entries; cp /usr/lib/systemd/boot/efi/systemd-bootx64.efi /efi/EFI/BOOT/BOOTX64.EFI
	cp /host/vmlinuz /boot/vmlinuz-$RELEASE; echo ID=test >/etc/os-release; echo 0123456789abcdef0123456789abcdef >/etc/machine-id
	echo "console=ttyS0 ` + vm.Parameters + `" >/etc/kernel/cmdline
	printf '%s\n' layout=uki initrd_generator=test uki_generator=ukify BOOT_ROOT=/efi >/etc/kernel/install.conf
	printf '%s\n' '#!/bin/sh' 'cp /host/initrd $KERNEL_INSTALL_STAGING_AREA/initrd' >/etc/kernel/install.d/50-test.install
	chmod +x /etc/kernel/install.d/*; ln -s /dev/null /etc/kernel/install.d/50-depmod.install
	export SYSTEMD_RELAX_ESP_CHECKS=1
`

func TestUnifiedKernelImages(t *testing.T) {
	needQEMU(t)
	if _, err := os.Stat(vm.Firmware); err != nil {
		t.Skip("needs OVMF (Debian: ovmf)")
	}
	t.Parallel()
	const buildUKI = "kernel-install add $RELEASE /boot/vmlinuz-$RELEASE\n"
	const writeEntry = `cp /host/vmlinuz /host/initrd /efi; printf '%s\n' 'linux /vmlinuz' 'initrd /initrd' "options $(cat /etc/kernel/cmdline)" >/efi/loader/entries/linux.conf` + "\n"
	// A UKI is judged like any image, and is left to kernel-install.
	const judged = `early-sysctl --refresh=/boot | grep 'efi is current'; cp ` + rig.EtcA + ` /kept; echo vm.swappiness=1 >>` + rig.EtcA + `
		early-sysctl --refresh=/boot 2>&1 | grep 'efi is unchanged: it is out of date, .*: run kernel-install add'; cp /kept ` + rig.EtcA + "\n"
	type way struct{ compress, before, do, undo string }
	ways := map[string]way{
		"plugin": {"gzip -1", buildUKI, rig.Recipe(t, "kernel-install add") + judged, rig.Recipe(t, "rm /etc/early-sysctl.additions")},
		"entry":  {"lz4 -l", writeEntry, strings.Repeat(rig.Recipe(t, "linux.conf"), 2), rig.Recipe(t, "sed -i /early-sysctl/d")},
	}
	for _, compress := range rig.Compressors {
		ways["add-on after "+strings.Fields(compress)[0]] = way{compress, buildUKI, rig.Recipe(t, "ukify build"), rig.Recipe(t, "rm /efi/loader/addons")}
	}
	for name, c := range ways {
		if !rig.RunsNow(name, "plugin") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			k, dir := rig.Kernel(t, "6.12"), t.TempDir()
			im := vm.NewImage(dir+"/image", k)
			im.Write("/init", rig.Read(t, "testdata/boot/lib.sh")+`mounts; expect "a module's key" "$(key net/bridge/bridge-nf-call-iptables)" 0; finish`)
			rig.Must(t, rig.Files{
				"/initrd": rig.Through(t, c.compress, rig.Read(t, rig.Pack(t, im))), "/vmlinuz": rig.Read(t, k.Root+"/boot/vmlinuz-"+k.Release),
				"/changes" + rig.EtcA: "net.bridge.bridge-nf-call-iptables=0\n", "/changes" + rig.ListA: "br_netfilter\n",
			}.Create(dir))
			rig.Succeed(t, rig.WithPackage(t, "uki", dir, k, withSystemdBoot+c.before+"cp -r /efi /host/before; cd /tmp\n"+c.do+
				"cp -r /efi /host/after\n"+c.undo+`diff -r -x addons -x '*.efi' /host/before /efi; ! grep -r early-sysctl /efi`))
			k.ESP = dir + "/after"
			boot(t, k, "", "")
		})
	}
}
