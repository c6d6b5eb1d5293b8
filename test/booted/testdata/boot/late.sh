# shellcheck shell=sh disable=SC2016 # $INTERFACE is for early-sysctl
# Keys that come late, with no modprobe and no udev in the image.
mounts
tree=/lib/modules/$(uname -r)/kernel
load() {
	put /run/list "$@"
	/tmp/systemd-modules-load --log-level=warning /run/list
}
ln -s /bin/early-sysctl /tmp/systemd-modules-load

put /etc/sysctl.d/a.conf net.netfilter.nf_conntrack_max=12345 net.ipv4.tcp_congestion_control=bbr net.core.default_qdisc=fq
values() { echo "$(key net/netfilter/nf_conntrack_max) $(key net/ipv4/tcp_congestion_control) $(key net/core/default_qdisc)"; }
said=$(early-sysctl 2>&1)
for module in nf_conntrack tcp_bbr sch_fq; do
	mentions "the warning names $module" "$said" "add $module to modules-load.d"
done
expect "loading is opt-in" "$(values)" "missing cubic fq_codel"
put /etc/modprobe.d/a.conf 'blacklist tcp_bbr'
early-sysctl --load-missing 2>/dev/null
expect "load-missing respects a blacklist" "$(values)" "12345 cubic fq"
rm /etc/modprobe.d/a.conf
early-sysctl --load-missing --strict
expect "load-missing" "$? $(values)" "0 12345 bbr fq"
early-sysctl --load-missing --strict --inline 'net.ipv4.tcp_allowed_congestion_control=reno westwood'
expect "a list of algorithms" "$? $(key net/ipv4/tcp_allowed_congestion_control)" "0 reno westwood"

put /etc/sysctl.d/a.conf net.bridge.bridge-nf-call-iptables=0 vm.swappiness=11 net.ipv4.tcp_congestion_control=vegas \
	'net.ipv4.conf.$INTERFACE.tag=3' 'net.mpls.conf.*.input=1' coda.timeout=7
early-sysctl --watch 2>/tmp/watch &
await "first pass" net/ipv4/conf/lo/tag 3
echo 22 >/proc/sys/vm/swappiness
echo 9 >/proc/sys/net/ipv4/conf/lo/tag
for module in llc/llc 802/stp bridge/bridge bridge/br_netfilter; do insmod "$tree/net/$module".ko*; done
await "watch: insmod" net/bridge/bridge-nf-call-iptables 0
kill -STOP $!
rmmod br_netfilter
load br_netfilter
kill -CONT $!
await "watch: unloaded and loaded again" net/bridge/bridge-nf-call-iptables 0
echo 1 >/proc/sys/net/bridge/bridge-nf-call-iptables
load coda
await "watch: a module outside the table" coda/timeout 7
kill -STOP $!
rmmod coda
load coda
kill -CONT $!
await "watch: and its quick return" coda/timeout 7
load tcp_vegas mpls_router dummy 8021q
await "watch: a value's module" net/ipv4/tcp_congestion_control vegas
await "watch: a protocol for old interfaces" net/mpls/conf/lo/input 1
ip link add link dummy0 name eth0.1 type vlan id 1
await "watch: a VLAN" net/ipv4/conf/eth0.1/tag 3
expect "watch: nothing else is rewritten" "$(key vm/swappiness) $(key net/ipv4/conf/lo/tag) $(key net/bridge/bridge-nf-call-iptables)" "22 9 1"
kill $!
wait $!
expect "watch: SIGTERM" $? 0

# The manual's recipe for mdev.
mdev -d
ip link add link dummy0 name 'e*.2' type vlan id 2
await "mdev" 'net/ipv4/conf/e*.2/tag' 3
ip link del 'e*.2'
killall mdev

# [Match] on a real device, in a real virtual machine.
rm /etc/sysctl.d/a.conf
load virtio_pci virtio_net
fits() {
	put /etc/systemd/network/a.network '[Match]' "$1" '[Network]' IPv6HopLimit=9
	expect "$1" "$(early-sysctl --network -n 2>&1 | cut -d. -f4 | xargs)" "$2"
}
fits 'Path=pci-0000:00:05.0' eth0
fits Driver=virtio_net eth0
fits Type=vlan eth0/1
fits Virtualization=qemu 'dummy0 eth0/1 eth0'
fits Virtualization=no ''

# Each row of the table: the key is absent without the module, and there with it.
rmmod br_netfilter mpls_router nf_conntrack nf_defrag_ipv6
while read -r module witness; do
	[ -e "/sys/module/$module/initstate" ] || grep -q "/$module.ko" "$tree/../modules.builtin" ||
		expect "no $witness without $module" "$(key "$witness")" missing
done </providers
# From the last row up, so that a module is tried before those that would pull it in.
tac /providers | while read -r module witness; do
	early-sysctl --load-missing --log-level=warning --inline -- "-$witness=none"
	expect "$module brings $witness" "$(ls "/proc/sys/$witness")" "/proc/sys/$witness"
done
while read -r pattern; do
	# shellcheck disable=SC2086 # a pattern
	expect "removed: $pattern" "$(ls /proc/sys/$pattern 2>/dev/null)" ""
done </removals
