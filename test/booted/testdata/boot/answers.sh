# shellcheck shell=sh
# What only a real kernel, and global keys, can show.
mounts
said() { early-sysctl "$@" 2>&1; }

put /etc/sysctl.d/a.conf net.ipv4.ipfrag_high_thresh=262144 net.ipv4.ipfrag_low_thresh=196608
/ours/systemd-sysctl 2>/dev/null
expect "under systemd's name a key is tried once" "$? $(key net/ipv4/ipfrag_high_thresh)" "1 4194304"
for program in early-sysctl early-sysctl-tiny; do
	echo 4194304 >/proc/sys/net/ipv4/ipfrag_high_thresh
	echo 3145728 >/proc/sys/net/ipv4/ipfrag_low_thresh
	mentions "$program tries again" "$($program 2>&1; echo "$? $(key net/ipv4/ipfrag_high_thresh)")" "swap the two lines
0 262144"
done
mentions "a partner that is not set" "$(said --inline net.ipv4.ipfrag_high_thresh=1000)" "must not be under net.ipv4.ipfrag_low_thresh, which is 196608"
mentions "a number that is not kept" "$(said --inline vm.nr_hugepages=4096)" 'the kernel took "4096", but keeps "'
echo 0 >/proc/sys/vm/nr_hugepages
mentions "the range" "$(said --inline vm.swappiness=300)" "from 0 to 200"

put /etc/sysctl.d/a.conf vm.swappiness=22
mentions "a file overrides the command line" "$(said --explain=vm.swappiness)" "overridden  /proc/cmdline:1: sysctl.vm.swappiness=11  (the kernel sets it first, and /etc/sysctl.d/a.conf:1 then"
mentions "or does not" "$(said --explain=vm.page-cluster)" "wins        /proc/cmdline:1: sysctl.vm.page-cluster=1"

for mode in --check --no-modules; do
	mentions "$mode with IPv6 off" "$(said $mode --inline net.ipv6.conf.all.forwarding=1)" "ipv6.disable=1 is on the kernel command line"
	for lock in kernel.unprivileged_bpf_disabled=1 kernel.yama.ptrace_scope=3 kernel.kexec_load_disabled=1; do
		early-sysctl --inline $lock
		mentions "$mode with $lock" "$(said $mode --inline "${lock%=*}=0")" "it cannot be changed until the next boot"
	done
done
