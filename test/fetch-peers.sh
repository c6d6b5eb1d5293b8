#!/bin/sh
# Unpack small Debian systems into the user's cache: one of this machine's release,
# and two of unstable, which has the newest peers. Run "apt-get update" first.
set -eu
# shellcheck source=test/debian.sh
. "$(dirname "$0")/debian.sh"
base="base-files bash coreutils cpio dash diffutils dpkg findutils grep gzip kmod libc-bin mawk mount procps sed tar udev util-linux xz-utils zstd"

# fetch NAME SUITE PACKAGE...
fetch() {
	name=$1
	[ -f "$cache/$name/versions" ] && return
	use "$2" amd64
	shift 2
	# shellcheck disable=SC2086 # a list
	whole "$work/$name" $base "$@"
	ln -s mawk "$work/$name/usr/bin/awk"
	mv "$work/$name" "$cache/$name"
}

fetch stable stable busybox-static dracut-core initramfs-tools systemd
fetch newest unstable systemd dracut-core libseccomp2 util-linux-extra
fetch openrc unstable openrc initscripts
grep -hE '^(systemd|kmod|dracut-core|openrc) ' "$cache/newest/versions" "$cache/openrc/versions" | sort -u | sed 's/^/newest: /'
