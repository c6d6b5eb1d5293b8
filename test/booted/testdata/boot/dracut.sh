# shellcheck shell=sh
# Run from dracut's pre-trigger hook, when udev has started.
loaded() { cat "/sys/module/$1/initstate" 2>/dev/null || echo no; }
first="$(key net/ipv4/tcp_syn_retries) $(key net/ipv4/ip_default_ttl) $(key net/bridge/bridge-nf-call-iptables) $(key net/ipv4/tcp_congestion_control)"
others="$(loaded crc8) $(loaded nls_utf8)"
log=$(dmesg)
modprobe dummy numdummies=1
modprobe mpls_router
udevadm settle
unit() { systemctl show -P Id "$1.service"; }

case $(cat /proc/cmdline) in
*rd.early_sysctl=False*)
	if [ -d /run/systemd/system ]; then
		expect "the stock units do their work" "$first $(key net/ipv4/tcp_fin_timeout) $others" "2 11 missing cubic 11 live live"
		expect "under their own names" "$(unit systemd-sysctl)" systemd-sysctl.service
	else
		expect "nothing is applied" "$first" "6 64 missing cubic"
	fi
	expect "our files are taken out" "$(ls /etc/sysctl.d/40-local.conf 2>/dev/null)" ""
	expect "nor by udev" "$(key net/ipv4/conf/dummy0/tag) $(key net/mpls/platform_labels)" "0 0"
	;;
*)
	expect "vendor file, /etc file, module, and a value's module" "$first" "2 22 0 bbr"
	expect "another module's list, and the command line's" "$others" "live live"
	expect "the mask" "$(key net/ipv4/tcp_fin_timeout)" 60
	expect "the hazards are held back" "$(key kernel/modprobe) $(key kernel/modules_disabled) $(key vm/overcommit_memory)" "/sbin/modprobe 0 0"
	mentions "the failure is logged" "$log" '/etc/sysctl.d/40-local.conf:1: vm.swappiness: the kernel refused "10": remove the quotes'
	expect "once" "$(echo "$log" | sed -n '/vm.swappiness/s/.*/x/p')" x
	await "udev: an interface" net/ipv4/conf/dummy0/tag 7
	await "udev: a module" net/mpls/platform_labels 77
	if [ -d /run/systemd/system ]; then
		expect "the stock units do not run beside it" "$(unit systemd-sysctl) $(unit systemd-modules-load)" "early-sysctl.service early-sysctl.service"
		expect "no unit is left failed" "$(systemctl is-active early-sysctl.service)" active
	fi
	;;
esac
