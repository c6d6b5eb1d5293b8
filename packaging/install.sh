#!/bin/sh
# Install what has been built. Usage, through "make install": install.sh BINARY
# It takes DESTDIR, PREFIX, DRACUTDIR, INITRAMFSDIR, KERNELINSTALLDIR, SYSTEMDUNITDIR and SYSTEMD_LINKS from the Makefile.
set -eu
program=$PREFIX/bin/early-sysctl
share=$DESTDIR$PREFIX/share

# runner MODE FROM TO: a file that runs the binary, where it is installed.
runner() {
	install -D -m "$1" "$2" "$3"
	sed -e "s|/usr/bin/early-sysctl|$program|" -e "s|/usr/share/early-sysctl|$PREFIX/share/early-sysctl|" "$2" >"$3"
}

install -D -m 755 "$1" "$DESTDIR$program"
# --add-to and the hooks put the tiny build into an image, where it does all that is needed.
if [ -e "$1-tiny" ]; then
	install -m 755 "$1-tiny" "$DESTDIR$program-tiny"
	install -d "$share/man/man8"
	echo '.so man8/early-sysctl.8' >"$share/man/man8/early-sysctl-tiny.8"
fi
install -D -m 644 man/early-sysctl.8 "$share/man/man8/early-sysctl.8"
install -D -m 644 packaging/completion.bash "$share/bash-completion/completions/early-sysctl"
install -d "$share/doc/early-sysctl/docs"
install -m 644 README.md "$share/doc/early-sysctl"
install -m 644 docs/*.md "$share/doc/early-sysctl/docs"

module=$DESTDIR$DRACUTDIR/99early-sysctl
install -d "$module"
install -m 755 initrd/dracut-module/*.sh "$module"
install -m 644 initrd/dracut-module/*.service initrd/dracut-module/*.rules "$module"
rm -f "$module/99-early-sysctl.rules" # of an earlier release

runner 755 initrd/initramfs-tools/hook.sh "$DESTDIR$INITRAMFSDIR/hooks/early-sysctl"
install -D -m 755 initrd/initramfs-tools/init-top.sh "$DESTDIR$INITRAMFSDIR/scripts/init-top/early-sysctl"
runner 755 packaging/maintain.sh "$share/early-sysctl/maintain"

# These do nothing until --remember has been used. Their programs look in no other place.
runner 755 initrd/kernel-hooks/debian.sh "$DESTDIR/etc/kernel/postinst.d/z10-early-sysctl" # after the builders, and before z50-raspi-firmware
rm -f "$DESTDIR/etc/kernel/postinst.d/zy-early-sysctl" # its name in an earlier release
runner 755 initrd/kernel-hooks/debian.sh "$DESTDIR/etc/initramfs/post-update.d/00-early-sysctl"
runner 755 initrd/kernel-hooks/kernel-install.sh "$DESTDIR$KERNELINSTALLDIR/56-early-sysctl.install"
if [ -d "$DESTDIR/etc/apk" ]; then
	runner 755 initrd/kernel-hooks/apk.sh "$DESTDIR/etc/apk/commit_hooks.d/early-sysctl"
fi

# The link is the vendor's way to enable a unit. dracut takes units by name, and so leaves it out of its images.
unit='early-sysctl-put-back.service'
runner 644 initrd/services/$unit "$DESTDIR$SYSTEMDUNITDIR/$unit"
install -d "$DESTDIR$SYSTEMDUNITDIR/sysinit.target.wants"
ln -sfn ../$unit "$DESTDIR$SYSTEMDUNITDIR/sysinit.target.wants/$unit"

# These are off until they are linked into /etc.
runner 755 initrd/services/openrc/early-sysctl "$share/early-sysctl/openrc/early-sysctl"
runner 755 initrd/services/early-sysctl.init "$share/early-sysctl/early-sysctl.init"
runner 644 initrd/services/99-early-sysctl.rules "$share/early-sysctl/99-early-sysctl.rules"

[ -n "$SYSTEMD_LINKS" ] || exit 0
install -d "$DESTDIR$SYSTEMD_LINKS"
for name in systemd-sysctl systemd-modules-load; do
	link=$DESTDIR$SYSTEMD_LINKS/$name
	if [ -e "$link" ] && [ ! -L "$link" ]; then
		echo "$link is systemd's own, and is not replaced: leave SYSTEMD_LINKS out on this system" >&2
		exit 1
	fi
	ln -sfn "$program" "$link"
done
