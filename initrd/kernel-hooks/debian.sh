#!/bin/sh
# For /etc/kernel/postinst.d and /etc/initramfs/post-update.d, whose first argument is a kernel's release.
# It does nothing until "early-sysctl --add-to=IMAGE --remember" has been run, and it never fails.

[ -e /etc/early-sysctl.additions ] && [ -x /usr/bin/early-sysctl ] || exit 0
case ${2-} in
*/initr*) image=$2 ;;
*) image=/boot/initrd.img-${1-} ;; # the second argument is the kernel
esac
# A kernel's package may be talking to debconf on standard output.
if [ -f "$image" ] && ! /usr/bin/early-sysctl --add-to="$image" --if-remembered --kernel="$1" >&2; then
	echo "early-sysctl: $image has not got the remembered addition" >&2
fi
exit 0
