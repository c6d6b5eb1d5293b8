#!/bin/sh
# Unpack Debian's kernels into the user's cache, for the boot tests. Each comes
# with a static busybox for its architecture. Run "apt-get update" first.
# With the argument "all", also those that only the catalogue is measured on.
set -eu
# shellcheck source=test/debian.sh
. "$(dirname "$0")/debian.sh"
kernels=${EARLY_SYSCTL_KERNELS:-$cache/kernels}

# fetch NAME SUITE ARCH METAPACKAGE [headers]
fetch() {
	[ -f "$kernels/$1/versions" ] && return
	use "$2" "$3"
	root=$work/$1
	image=$(needs "$4" '^linux-image-')
	packages="$image busybox-static $(needs "$image" '^linux-(binary|modules|base)-' || true)"
	if [ "${5-}" ]; then # to build the test module
		headers=linux-headers-${image#linux-image-}
		packages="$packages $headers $(needs "$headers" '^linux-(headers|kbuild)-')"
	fi
	# shellcheck disable=SC2086 # a list
	alone "$root" $packages
	release=$(ls "$root/usr/lib/modules")
	mkdir -p "$root/boot"
	[ -e "$root/boot/vmlinuz-$release" ] || mv "$root/usr/lib/modules/$release/vmlinuz" "$root/boot/vmlinuz-$release"
	[ -e "$root/boot/config-$release" ] || cp "$root/usr/lib/modules/$release/config" "$root/boot/config-$release"
	depmod -b "$root" "$release"
	rm -rf "${kernels:?}/$1"
	mv "$root" "$kernels/$1"
}

# unpack_payload IMAGE: QEMU starts the kernel inside an x86 bzImage through PVH, which spares
# the guest the seconds that it would take to decompress itself.
unpack_payload() {
	root=${1%/boot/*}
	[ ! -e "$root/vmlinux" ] && grep -q '^CONFIG_PVH=y' "$root"/boot/config-* || return 0
	number() { od -An -j "$2" -N "$3" -t "u$3" "$1"; }
	start=$((($(number "$1" $((0x1f1)) 1) + 1) * 512 + $(number "$1" $((0x248)) 4)))
	size=$(($(number "$1" $((0x24c)) 4) - 4)) # the unpacked size follows the stream
	tail -c "+$((start + 1))" "$1" | head -c $size >"$work/payload"
	xz -dc <"$work/payload" >"$work/vmlinux" 2>/dev/null || zstd -qdc <"$work/payload" >"$work/vmlinux"
	mv "$work/vmlinux" "$root/vmlinux"
}

mkdir -p "$kernels"
fetch 5.10 bullseye amd64 linux-image-amd64
fetch 6.1 stable amd64 linux-image-amd64
fetch 6.12 stable amd64 linux-image-6.12-amd64 headers
fetch newest unstable amd64 linux-image-amd64
fetch arm64 stable arm64 linux-image-arm64
fetch arm stable armhf linux-image-armmp
if [ "${1-}" = all ]; then # for "make catalogue"
	fetch arm64-5.10 bullseye arm64 linux-image-arm64
	fetch arm64-6.12 trixie arm64 linux-image-arm64
	fetch arm64-newest unstable arm64 linux-image-arm64
	fetch arm-5.10 bullseye armhf linux-image-armmp
	fetch arm-6.12 trixie armhf linux-image-armmp
	fetch arm-newest unstable armhf linux-image-armmp
fi
for image in "$kernels"/*/boot/vmlinuz-*; do
	unpack_payload "$image"
	echo "kernel: ${image##*/vmlinuz-}"
done
