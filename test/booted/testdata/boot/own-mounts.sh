# shellcheck shell=sh
# An init that counts on finding things as the kernel leaves them.
set -e
mkdir /proc /sys
mount -t proc proc /proc
mount -t sysfs sysfs /sys
ls /dev/pts/mine
mounted=$(awk '$2 != "/.proc" { print $2 }' /proc/mounts | xargs)
set +e
mounts
expect "mounts" "$mounted" "/ /proc /sys"
while IFS='=' read -r name value; do
	await "$name" "$name" "$value"
done </etc/sysctl.d/a.conf
[ -e /etc/modules-load.d/a.conf ] && while read -r module; do
	[ -z "$module" ] || expect "$module" "$(cat "/sys/module/$module/initstate")" live
done </etc/modules-load.d/a.conf
running=false
grep -qs 'early-sysctl) [^Z]' /proc/[0-9]*/stat && running=true
expect "a watcher" $running "$WATCHER"
