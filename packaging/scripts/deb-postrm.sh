#!/bin/sh
set -e
# This file turns early-sysctl on, and must not do so for a later installation.
if [ "$1" = purge ]; then
	rm -f /etc/initramfs-tools/conf.d/early-sysctl
fi
