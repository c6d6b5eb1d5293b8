#!/bin/sh
# Packs early-sysctl into the initramfs, if a file in /etc/initramfs-tools/conf.d
# has EARLY_SYSCTL=y. EARLY_SYSCTL_OPTIONS may have more options of --pack.
# shellcheck disable=SC2154 # mkinitramfs sets version

[ "${1-}" = prereqs ] && exit 0

# mkinitramfs has read these too, but exports only its own variables.
for file in "$CONFDIR/initramfs.conf" "$DESTDIR"/conf/conf.d/*; do
	# shellcheck source=/dev/null
	[ -f "$file" ] && . "$file"
done
case $(printf %s "${EARLY_SYSCTL-}" | tr -d '\r' | tr '[:upper:]' '[:lower:]') in
y | yes | 1 | true | t | on) ;;
'' | n | no | 0 | false | f | off) exit 0 ;;
*)
	echo "W: early-sysctl: EARLY_SYSCTL=$EARLY_SYSCTL is taken as no: write y or n" >&2
	exit 0
	;;
esac
[ "${EARLY_SYSCTL_OMIT-}" = y ] && exit 0 # the package is being removed

set -f
# shellcheck disable=SC2086 # a list
/usr/bin/early-sysctl --pack="$DESTDIR" --kernel="$version" --legacy-modules --real-root --pack-tiny ${EARLY_SYSCTL_OPTIONS-} || exit
: >"$DESTDIR/conf/early-sysctl"
