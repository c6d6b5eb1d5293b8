# shellcheck shell=sh
# The /init of an image that has had the archive appended.
set -e
mkdir /proc
set +e
mounts
expect "values" "$(head -n 1 /keys | xargs cat | xargs)" "$(tail -n 1 /keys)"
expect "links are still links" "$(for link in /lib /usr/bin; do readlink $link; done | xargs)" "$(cat /links)"
expect "its indexes are its own" "$(cat "$(dirname "$(find / -xdev -name modules.dep.bin)")"/modules.dep* | md5sum)" "$(cat /indexes)"
for _ in $(seq 100); do dmesg | grep -q 'regulatory.db is' || sleep 0.1; done
mentions "the driver got its firmware" "$(dmesg)" "loaded regulatory.db is malformed"
put /etc/modules-load.d/own.conf crc16
early-sysctl 2>/dev/null
expect "its own modules are found too" "$(cat /sys/module/crc16/initstate)" live
