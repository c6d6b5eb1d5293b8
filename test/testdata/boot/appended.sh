# shellcheck shell=sh
# The /init of an image that has had the archive appended.
mounts
expect "values" "$(head -n 1 /keys | xargs cat | xargs)" "$(tail -n 1 /keys)"
expect "links are still links" "$(readlink /lib) $(readlink /usr/bin)" "usr/lib ../bin"
expect "its indexes are its own" "$(cat /lib/modules/*/modules.dep* | md5sum)" "$(cat /indexes)"
put /etc/modules-load.d/own.conf crc7
early-sysctl 2>/dev/null
expect "its own modules are found too" "$(cat /sys/module/crc7/initstate)" live
