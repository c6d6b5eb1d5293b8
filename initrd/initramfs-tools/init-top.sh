#!/bin/sh
# Runs early-sysctl, if the hook has packed it. With no prerequisites, its name
# puts it after the blacklist script and before udev.

[ "${1-}" = prereqs ] && exit 0
[ -e /conf/early-sysctl ] || exit 0

set -f
# A hand-over bounds the wait, survives a crash and leaves a watcher behind.
# shellcheck disable=SC2046 # a list
/usr/bin/early-sysctl --log-target=kmsg $(cat /etc/early-sysctl.flags) --exec /bin/sh -c :
exit 0
