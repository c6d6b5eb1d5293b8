# shellcheck shell=sh
# One boot in which the kernel respells values, modules come late, and lines are deleted.
mounts
# well NAME: --status has nothing but its verdict to say, once a watcher has caught up.
well() {
	tries=0
	until status=$(early-sysctl --status) || [ $((tries += 1)) -gt 20 ]; do sleep 0.5; done
	expect "$1" "$(echo "$status" | sed 's/^OK: .*/OK/')" OK
}

put /etc/modules-load.d/a.conf dummy
put /etc/sysctl.d/a.conf vm.dirty_bytes=1000000 vm.swappiness=11 kernel.kexec_load_disabled=1
early-sysctl --pack=/image --pack-omit=binary
early-sysctl --initrd=yes --root=/image
rm /etc/modules-load.d/a.conf /etc/sysctl.d/a.conf
said=$(early-sysctl 2>&1)
expect "deleted keys are put back" "$(key vm/swappiness) $(key vm/dirty_bytes) $(key vm/dirty_ratio)" "60 0 20"
mentions "the run names a one-way key" "$said" "a.conf:3: kernel.kexec_load_disabled is left over"
status=$(early-sysctl --status)
expect "what cannot be taken back fails --status" $? 1
mentions "it names the one-way key" "$status" "a.conf:3: left over: kernel.kexec_load_disabled"
mentions "it names the module" "$status" "modules-load.d/a.conf:1: left over: module dummy"
mentions "--explain names the key" "$(early-sysctl --explain=kernel.kexec_load_disabled 2>&1)" "left-over"
rm -r /run/early-sysctl /dev/.early-sysctl-*

put /etc/modules-load.d/a.conf nf_conntrack
put /etc/modprobe.d/a.conf "options nf_conntrack hashsize=250000"
put /etc/sysctl.d/a.conf vm.stat_refresh=1 net.ipv4.neigh.lo.proxy_delay=5
early-sysctl
well "a module's option and two keys that the kernel respells"
rm -r /etc/modules-load.d/a.conf /etc/modprobe.d/a.conf /run/early-sysctl /dev/.early-sysctl-*
rmmod nf_conntrack

put /etc/sysctl.d/a.conf net.bridge.bridge-nf-call-iptables=0 net.netfilter.nf_conntrack_buckets=100000 sunrpc.rpc_debug=0 net.ipv6.conf.wlan0.disable_ipv6=0
early-sysctl --watch --background --strict
expect "the keys of absent modules are no failure" $? 0
well "they are pending"
modprobe -a br_netfilter nf_conntrack sunrpc mac80211_hwsim
await "the watcher sets them" net/bridge/bridge-nf-call-iptables 0
well "what the kernel makes of the watcher's values"

ip link set wlan0 up
sleep 2
echo 1 >/proc/sys/net/ipv6/conf/wlan0/disable_ipv6
iw dev wlan0 scan
expect "the scan works" $? 0
sleep 2
expect "a wireless scan undoes nothing" "$(key net/ipv6/conf/wlan0/disable_ipv6)" 1
