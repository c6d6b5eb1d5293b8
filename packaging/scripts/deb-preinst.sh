#!/bin/sh
set -e
# dpkg needs this line in each of preinst, postinst and postrm.
dpkg-maintscript-helper mv_conffile /etc/kernel/postinst.d/zy-early-sysctl /etc/kernel/postinst.d/z10-early-sysctl 0.5.0~ early-sysctl -- "$@"
