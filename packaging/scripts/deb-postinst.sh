#!/bin/sh
set -e
dpkg-maintscript-helper mv_conffile /etc/kernel/postinst.d/zy-early-sysctl /etc/kernel/postinst.d/z10-early-sysctl 0.5.0~ early-sysctl -- "$@"
case $1 in
configure)
	# The trigger runs when dpkg has set up all else, such as a kernel or an image builder.
	if [ -n "${2-}" ]; then
		dpkg-trigger --no-await early-sysctl-refresh-images
	fi
	;;
triggered)
	case " $2 " in
	*" early-sysctl-refresh-images "*) /usr/share/early-sysctl/maintain refresh ;;
	*) /usr/share/early-sysctl/maintain update ;;
	esac
	;;
esac
