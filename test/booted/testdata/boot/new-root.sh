# shellcheck shell=sh disable=SC2016 # $INTERFACE is for early-sysctl
# The real root's init, with a watcher left from the initramfs.
mounts
expect "the hazards are held back" "$(key kernel/modules_disabled) $(key vm/overcommit_memory)" "0 0"
ip link add br0 type bridge
await "the watcher has its plan" net/ipv4/conf/br0/tag 1
await "and the kernel command line" net/ipv6/conf/br0/hop_limit 9

put /etc/sysctl.d/a.conf 'net.ipv4.conf.$INTERFACE.tag=2'
kill -HUP "$(pidof early-sysctl)"
await "SIGHUP reads the new root" net/ipv4/conf/br0/tag 2
mount -o remount,ro / && umount /proc
expect "nothing is kept busy" $? 0
mounts
