# shellcheck shell=sh
# The real init on any architecture, after the main job and a hand-over with --system-conf.
mounts
expect "PID" $$ 1
expect "a module, then its key" "$(key net/bridge/bridge-nf-call-iptables) $(key net/ipv4/tcp_congestion_control)" "0 bbr"
expect "a compressed module" "$(cat /sys/module/dummy/initstate) $(key net/ipv4/conf/dummy0/tag)" "live 4"
await "a deferred key" vm/overcommit_memory 2
expect "process settings" "$(awk '/^(CapBnd|Seccomp|Cpus_allowed_list):/ { print $2 }' /proc/1/status | xargs)" "000001fffdffffff 2 1"
expect "limits and environment" "$(awk '/open files/ { print $4, $5 }' /proc/1/limits) $WHO" "1234 5678 root,0,root,0,/root,/bin/sh"
expect "the kernel's helpers" "$(key kernel/usermodehelper/bset | xargs)" "4261412863 511"
