#!/bin/sh
set -e
case $1 in
configure)
	# The trigger runs when dpkg has set up all else, such as a kernel or an image builder.
	if [ -n "${2-}" ]; then
		dpkg-trigger --no-await early-sysctl-refresh-images
	fi
	;;
triggered)
	/usr/share/early-sysctl/maintain refresh
	;;
esac
