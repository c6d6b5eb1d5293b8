#!/bin/sh
# Unpack Debian 12's two kernels into the user's cache, for the boot tests.
# Nothing is installed. Run "apt-get update" first.
set -eu
PATH=$PATH:/usr/sbin:/sbin
cache=${EARLY_SYSCTL_KERNELS:-${XDG_CACHE_HOME:-$HOME/.cache}/early-sysctl/kernels}

fetch() {
	series=$1 meta=$2
	[ -d "$cache/$series" ] && return
	package=$(apt-cache depends "$meta" | sed -n 's/.*Depends: \(linux-image-.*\)/\1/p' | head -n 1)
	[ -n "$package" ] || { echo "apt does not know $meta: run apt-get update" >&2; exit 1; }
	work=$(mktemp -d "$cache/.$series.XXXXXX")
	(cd "$work" && apt-get -qq download "$package" && dpkg-deb -x ./*.deb root)
	depmod -b "$work/root" "${package#linux-image-}"
	mv "$work/root" "$cache/$series"
	rm -r "$work"
}

mkdir -p "$cache"
fetch 6.1 linux-image-amd64
fetch 6.12 linux-image-6.12-amd64
