# shellcheck shell=sh
# The real root's init, after systemd has left the initramfs. One line has been deleted since that was built.
mounts
early-sysctl --put-back
ip link add d1 type dummy
await "the watcher goes on" net/ipv4/conf/d1/tag 1
expect "it does not bring back a deleted line" "$(key net/ipv4/conf/d1/medium_id)" 0
mentions "--status finds it" "$(early-sysctl --status)" "Its watcher is running"
