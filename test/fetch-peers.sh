#!/bin/sh
# Unpack small Debian systems into the user's cache: one of this machine's release,
# and three of unstable, which has the newest peers. Run "apt-get update" first.
# With the argument "all", also what only "make test-release" needs.
set -eu
# shellcheck source=test/debian.sh
. "$(dirname "$0")/debian.sh"
base="base-files bash coreutils cpio dash diffutils dpkg findutils grep gzip kmod libc-bin mawk mount procps sed tar udev util-linux xz-utils zstd"

# fetch NAME SUITE PACKAGE...
fetch() {
	name=$1
	[ "$(cat "$cache/$name/requested" 2>/dev/null)" = "$*" ] && return
	use "$2" amd64
	mkdir -p "$work/$name"
	echo "$*" >"$work/$name/requested"
	shift 2
	# shellcheck disable=SC2086 # a list
	whole "$work/$name" $base "$@"
	ln -s mawk "$work/$name/usr/bin/awk"
	rm -rf "${cache:?}/$name"
	mv "$work/$name" "$cache/$name"
}

# A system that is really installed, with dpkg's database.
install_debian() {
	[ -f "$cache/installed/versions" ] && return
	use stable amd64
	mkdir "$work/installed"
	mmdebstrap --quiet --variant=minbase --include=busybox,e2fsprogs,initramfs-tools,kmod,linux-base,systemd-sysv,zstd \
		"" "$work/installed.tar" "$state/sources.list"
	tar -xf "$work/installed.tar" --no-same-owner --exclude='./dev/*' -C "$work/installed"
	: >"$work/installed/versions"
	mv "$work/installed" "$cache/installed"
}

# The packages of two kernels, for that system to install.
fetch_kernel_packages() {
	ls "$cache"/installed/var/cache/linux-image-*.deb >/dev/null 2>&1 && return
	use stable amd64
	for kernel in linux-image-amd64 linux-image-6.12-amd64; do
		(cd "$work" && apt get download "$(needs $kernel '^linux-image-')")
	done
	mv "$work"/linux-image-*.deb "$cache/installed/var/cache"
}

# fetch_for_installed PACKAGE: with what that system lacks for it.
fetch_for_installed() {
	[ -d "$cache/installed/var/cache/$1" ] && return
	use stable amd64
	apt get install --download-only --no-install-recommends -o Dir::State::status="$cache/installed/var/lib/dpkg/status" -y "$1" >/dev/null
	mkdir "$work/$1"
	mv "$state"/cache/archives/*.deb "$work/$1"
	mv "$work/$1" "$cache/installed/var/cache"
}

# fetch_udev ARCH: udev and kmod with their libraries, small enough for an initramfs.
fetch_udev() {
	[ -f "$cache/udev-$1/versions" ] && return
	use stable "$1"
	alone "$work/udev-$1" udev kmod libc6 libacl1 libblkid1 libcap2 libkmod2 liblzma5 libpcre2-8-0 libselinux1 libssl3 libzstd1
	mv "$work/udev-$1" "$cache/udev-$1"
}

install_debian
fetch_udev amd64
fetch stable stable busybox-static dracut-core initramfs-tools lz4 systemd
fetch newest unstable systemd dracut-core libseccomp2 util-linux-extra rpm
fetch uki unstable systemd systemd-boot systemd-boot-efi systemd-ukify
fetch openrc unstable openrc initscripts
if [ "${1-}" = all ]; then
	fetch_kernel_packages
	fetch_for_installed dracut
	fetch_for_installed systemd-boot
	fetch_udev arm64
fi
grep -hE '^(systemd|kmod|dracut-core|openrc) ' "$cache/newest/versions" "$cache/openrc/versions" | sort -u | sed 's/^/newest: /'
