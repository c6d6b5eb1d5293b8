#!/bin/bash
# Run a command as on a Debian machine that has only Go and make: in a mount namespace
# where the other programs, and the cached kernels and peers, cannot be seen.
# Usage: bare.sh COMMAND...
set -euo pipefail

kept=$(mktemp -d)
trap 'rm -rf "$kept"' EXIT
mkdir "$kept/bin" "$kept/sbin"

# Every Debian system has the packages of priority "required". awk and which are links that no package lists.
mapfile -t packages < <(dpkg-query -W -f '${Priority} ${binary:Package}\n' | sed -n 's/^required //p')
{ dpkg-query -L make "${packages[@]}"; printf '/usr/bin/%s\n' awk which; } | grep -E '^(/usr)?/s?bin/' | while read -r program; do
	cp -aT --remove-destination "$program" "$kept/${program#/usr}"
done

namespaces=(--mount)
[[ $EUID == 0 ]] || namespaces+=(--map-root-user)
# shellcheck disable=SC2016 # the inner shell's variables
PATH=$("${GO:-go}" env GOROOT)/bin:/usr/bin:/usr/sbin unshare "${namespaces[@]}" sh -ec '
	for dir in /usr/lib/systemd /usr/share/ovmf "${XDG_CACHE_HOME:-$HOME/.cache}/early-sysctl"; do
		[ ! -d "$dir" ] || mount -t tmpfs empty "$dir"
	done
	mount --bind "$0/sbin" /usr/sbin
	mount --bind "$0/bin" /usr/bin
	exec "$@"' "$kept" "$@"
