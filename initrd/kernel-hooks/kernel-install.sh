#!/bin/sh
# A plugin for kernel-install: add RELEASE ENTRY-DIRECTORY KERNEL. It runs after the initramfs is built, and before ukify.
# It does nothing until "early-sysctl --add-to=IMAGE --remember" has been run, and it never fails.

[ "${1-}" = add ] && [ -e /etc/early-sysctl.additions ] && [ -x /usr/bin/early-sysctl ] || exit 0
staged=${KERNEL_INSTALL_STAGING_AREA:-/nonexistent}
for image in "$staged"/initrd "$staged/initrd.img-$2" "$3/initrd" "/boot/initramfs-$2.img" "/boot/initrd.img-$2"; do
	[ -f "$image" ] || continue
	/usr/bin/early-sysctl --add-to="$image" --if-remembered --kernel="$2" ||
		echo "early-sysctl: the image of Linux $2 has not got the remembered addition" >&2
	break
done
exit 0
