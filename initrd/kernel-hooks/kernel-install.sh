#!/bin/sh
# A plugin for kernel-install: add RELEASE ENTRY-DIRECTORY KERNEL [INITRD-FILE...]. It runs after the initramfs is built, and before ukify.
# It does nothing until "early-sysctl --add-to=IMAGE --remember" has been run, and it never fails.

[ "${1-}" = add ] && [ $# -ge 4 ] && [ -e /etc/early-sysctl.additions ] && [ -x /usr/bin/early-sysctl ] || exit 0
release=$2 entry=$3
shift 4

# The loader joins the named files and then the staged ones. The kernel starts the last /init among them.
image=
for file in "$@" "${KERNEL_INSTALL_STAGING_AREA:-/nonexistent}"/initrd*; do
	[ -f "$file" ] || continue
	/usr/bin/early-sysctl --is-added="$file" 2>/dev/null | grep -qx no-init || image=$file
done
# With none of those, a later plugin takes an image from where its builder has left it.
if [ -z "$image" ] && [ $# = 0 ]; then
	for file in "/boot/initrd.img-$release" "/boot/initramfs-$release.img" "$entry/initrd"; do
		[ -f "$file" ] && image=$file
	done
fi

if [ -n "$image" ] && ! /usr/bin/early-sysctl --add-to="$image" --if-remembered --kernel="$release"; then
	echo "early-sysctl: the image of Linux $release has not got the remembered addition" >&2
fi
exit 0
