# shellcheck shell=sh
# The real init, after rdinit=early-sysctl. It mounts nothing itself.
expect "PID" $$ 1
expect "program and stray words" "$0 $*" "/sbin/init single -n --help"
expect "mounts" "$(awk '{ print $3 }' /proc/mounts | xargs)" "rootfs proc sysfs devtmpfs"
expect "the lines after the failing one" "$(key net/bridge/bridge-nf-call-iptables)" 0
expect "environment" "$FOO,$A,$B,${EARLY_SYSCTL_WORKER-}" "bar,two words,x86-64,"

status() { awk -v field="$2:" '$1 == field { print $2 }' "/proc/$1/status"; }
expect CPUAffinity "$(status 1 Cpus_allowed_list)" 1
expect "NUMAPolicy and NUMAMask" "$(awk '{ print $2; exit }' /proc/1/numa_maps)" bind:0
expect TimerSlackNSec "$(cat /proc/1/timerslack_ns)" 2005000
expect NoNewPrivileges "$(status 1 NoNewPrivs)" 1
expect CapabilityBoundingSet "$(status 1 CapBnd) $(status 1 CapEff)" "0000017ffdffffff 0000017ffdffffff"
expect DefaultOOMScoreAdjust "$(cat /proc/1/oom_score_adj)" -123
while IFS=: read -r name want; do
	expect "limit on $name" "$(grep "^Max $name" /proc/1/limits | cut -c27-68 | xargs)" "$want"
done <<EOF
cpu time:3600 unlimited
file size:1073741824 1073741824
data size:536870912 1073741824
stack size:4194304 4194304
core file size:0 1024
resident set:2147483648 2147483648
open files:1500000 2000000
address space:1099511627776 1099511627776
processes:900 900
locked memory:65536 65536
file locks:70 70
pending signals:80 80
msgqueue size:92160 92160
nice priority:15 25
realtime priority:7 7
realtime timeout:300 2000000
EOF
32bit
expect "SystemCallArchitectures kills a 32-bit program" $? 159

# The watcher was started before all that, and keeps what it needs.
watcher=$(pidof early-sysctl)
expect "the watcher's name" "$(cat "/proc/$watcher/comm")" early-sysctl
expect "the watcher's privileges" "$(status "$watcher" CapBnd) $(status "$watcher" Seccomp)" "000001ffffffffff 0"
insmod /lib/modules/*/kernel/drivers/net/dummy.ko*
await "the watcher works" net/ipv4/conf/dummy0/tag 4
