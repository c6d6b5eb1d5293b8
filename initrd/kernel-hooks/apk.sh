#!/bin/sh
# For /etc/apk/commit_hooks.d. mkinitfs has no hooks, but apk runs this after the trigger that runs mkinitfs.
# It does nothing until "early-sysctl --add-to=IMAGE --remember" has been run, and it never fails.

[ "${1-}" = post-commit ] && [ -e /etc/early-sysctl.additions ] && [ -x /usr/bin/early-sysctl ] || exit 0
/usr/bin/early-sysctl --add-to=/boot --if-remembered ||
	echo "early-sysctl: an image in /boot has not got the remembered addition" >&2
/usr/share/early-sysctl/maintain update
exit 0
