#!/bin/sh
set -e
dpkg-maintscript-helper mv_conffile /etc/kernel/postinst.d/zy-early-sysctl /etc/kernel/postinst.d/z10-early-sysctl 0.5.0~ early-sysctl -- "$@"
# This file turns early-sysctl on, and must not do so for a later installation.
if [ "$1" = purge ]; then
	rm -f /etc/initramfs-tools/conf.d/early-sysctl
fi
