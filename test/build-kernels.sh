#!/bin/sh
# Build a small kernel from Debian's source into the user's cache, for
# "make test-release". It takes a few minutes. Run "apt-get update" first.
set -eu
# shellcheck source=test/debian.sh
. "$(dirname "$0")/debian.sh"
kernels=${EARLY_SYSCTL_KERNELS:-$cache/kernels}
source=$work/linux-source-6.1

# What the tests need, beside what early-sysctl needs: a serial console, a script as init,
# and an IPv4 network, since most keys are about that.
for_tests="64BIT PRINTK TTY SERIAL_8250 SERIAL_8250_CONSOLE BLK_DEV_INITRD BINFMT_SCRIPT NET INET"

unpack_source() {
	[ -d "$source" ] && return
	for program in bc bison flex gcc; do
		command -v $program >/dev/null || { echo "building a kernel needs $program: .ci/run installs it" >&2; exit 1; }
	done
	use stable amd64
	alone "$work/package" linux-source-6.1
	tar -xf "$work/package/usr/src/linux-source-6.1.tar.xz" -C "$work"
}

# build NAME OPTION...: "make tinyconfig", with those options turned on.
build() {
	name=$1
	shift
	[ "$(cat "$kernels/$name/versions" 2>/dev/null)" = "$*" ] && return
	unpack_source
	make -s -C "$source" tinyconfig >/dev/null
	for option; do
		"$source/scripts/config" --file "$source/.config" --enable "$option"
	done
	# gzip is much quicker than xz to unpack under emulation.
	"$source/scripts/config" --file "$source/.config" --disable KERNEL_XZ --enable KERNEL_GZIP
	make -s -C "$source" olddefconfig
	make -s -C "$source" -j"$(nproc)" bzImage >/dev/null
	release=$(make -s -C "$source" kernelrelease)
	rm -rf "${kernels:?}/$name"
	install -D -m 644 "$source/arch/x86/boot/bzImage" "$kernels/$name/boot/vmlinuz-$release"
	install -m 644 "$source/.config" "$kernels/$name/boot/config-$release"
	echo "$*" >"$kernels/$name/versions"
}

# shellcheck disable=SC2086 # a list
build small $for_tests BINFMT_ELF FUTEX PROC_FS PROC_SYSCTL
