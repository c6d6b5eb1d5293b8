# shellcheck shell=sh
# Run from dracut's pre-trigger hook, when udev has started.
first="$(key net/ipv4/tcp_syn_retries) $(key net/ipv4/ip_default_ttl) $(key net/bridge/bridge-nf-call-iptables) $(key net/ipv4/tcp_congestion_control)"
log=$(dmesg)
modprobe dummy numdummies=1
modprobe mpls_router
udevadm settle

case $(cat /proc/cmdline) in
*rd.early_sysctl=0*)
	expect "nothing is applied" "$first" "6 64 missing cubic"
	expect "nor by udev" "$(key net/ipv4/conf/dummy0/tag) $(key net/mpls/platform_labels)" "0 0"
	;;
*)
	expect "vendor file, /etc file, module, and a value's module" "$first" "2 22 0 bbr"
	expect "the mask" "$(key net/ipv4/tcp_fin_timeout)" 60
	expect "the hazards are held back" "$(key kernel/modprobe) $(key kernel/modules_disabled)" "/sbin/modprobe 0"
	mentions "the failure is logged" "$log" '/etc/sysctl.d/40-local.conf:1: vm.swappiness: the kernel refused "10": remove the quotes'
	expect "once" "$(echo "$log" | sed -n '/vm.swappiness/s/.*/x/p')" x
	await "udev: an interface" net/ipv4/conf/dummy0/tag 7
	await "udev: a module" net/mpls/platform_labels 77
	;;
esac
if [ -d /run/systemd/system ]; then
	for unit in systemd-sysctl systemd-modules-load; do
		expect "$unit does not run beside it" "$(systemctl show -P Id $unit.service)" early-sysctl.service
	done
	expect "no unit is left failed" "$(systemctl is-active early-sysctl.service)" active
fi
