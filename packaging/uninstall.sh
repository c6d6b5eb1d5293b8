#!/bin/sh
# Undo install.sh. Usage, through "make uninstall" with the variables that "make install" had: uninstall.sh
set -eu
root=$DESTDIR
program=$PREFIX/bin/early-sysctl
if [ ! -e "$root$program" ]; then
	echo "$root$program is not there: give the PREFIX that it was installed with" >&2
	exit 1
fi
if [ -z "$root" ]; then
	"$PREFIX/share/early-sysctl/maintain" remove
	rm -f /etc/initramfs-tools/conf.d/early-sysctl
fi

# An installation in an empty directory shows which files are ours.
list=$(mktemp -d)
trap 'rm -rf "$list"' EXIT
mkdir -p "$list/etc/apk"
DESTDIR=$list SYSTEMD_LINKS='' packaging/install.sh "$root$program"
(cd "$list" && find . -depth -path '*early-sysctl*') | while IFS= read -r name; do
	if [ -d "$list/$name" ]; then
		[ ! -d "$root/$name" ] || rmdir --ignore-fail-on-non-empty "$root/$name"
	else
		rm -f "$root/$name"
	fi
done
rm -f "$root/etc/kernel/postinst.d/zy-early-sysctl" # of an earlier release
for link in "$root${SYSTEMD_LINKS:-/usr/lib/systemd}"/systemd-sysctl "$root${SYSTEMD_LINKS:-/usr/lib/systemd}"/systemd-modules-load; do
	[ "$(readlink "$link")" != "$program" ] || rm "$link"
done
