# shellcheck shell=sh
# Each claim about a line's effect, beside what the kernel then does. A near miss follows each.
mounts
a=/etc/sysctl.d/90-a.conf
ip() { /theirs/ip "$@"; }
peer() { ip netns exec peer "$@"; }
counter() { awk -v name="$1" '/^Icmp:/ && !column { while ($++column != name); next } /^Icmp:/ { print $column }' /proc/net/snmp; }

# These print yes or no. e0 has 10.0.0.1, and its peer 10.0.0.2. d0 has 10.9.0.1.
takes_spoofed_packet() {
	peer /theirs/ip address add 10.9.0.9/32 dev p0
	peer ping -c 1 -W 1 -I 10.9.0.9 10.0.0.1 >/dev/null
	[ "$(counter InEchos)" = 1 ] && echo yes || echo no
}
takes_router() {
	peer /bin/advertise p0
	sleep 0.5
	ip -6 route | grep -q ^default && echo yes || echo no
}
sends_redirect() {
	peer /theirs/ip route add 10.0.0.3 via 10.0.0.1
	peer ping -c 1 -W 1 10.0.0.3 >/dev/null
	[ "$(counter OutRedirects)" != 0 ] && echo yes || echo no
}
takes_redirect() {
	peer sh -c 'echo 1 >/proc/sys/net/ipv4/ip_forward; /theirs/ip route add 10.7.0.0/24 via 10.0.0.3'
	ip route add 10.7.0.0/24 via 10.0.0.2
	ip neighbour add 10.0.0.3 lladdr 02:00:00:00:00:03 dev e0
	ping -c 1 -W 1 10.7.0.7 >/dev/null
	ip route get 10.7.0.7 | grep -q 'via 10.0.0.3' && echo yes || echo no
}
answers_for_d0() {
	peer arping -c 1 -w 1 -I p0 10.9.0.1 >/dev/null && echo yes || echo no
}
sends_with_9_hops() {
	peer ping -6 -c 1 -W 2 fe80::1%p0 | grep -q 'ttl=9 ' && echo yes || echo no
}

# claim NAME FINDING PROBE ANSWER LINE...: in a namespace of its own, where e0 is there before the run.
claim() {
	unshare -n /init inside "$@"
	ip netns delete peer
}
if [ "${1-}" = inside ]; then
	name=$2 finding=$3 probe=$4 answer=$5
	shift 5
	put $a "$@"
	ip netns add peer
	ip link add e0 type veth peer name p0 netns peer
	ip link add d0 type dummy
	said=$(early-sysctl --check 2>&1)
	if [ "$finding" ]; then mentions "$name is found" "$said" "$finding"; else expect "$name gets no finding" "$said" ""; fi
	early-sysctl --no-modules 2>/dev/null
	printf '%s\n' 'link set lo up' 'link set e0 up' 'link set d0 up' 'address add 10.0.0.1/24 dev e0' 'address add 10.9.0.1/24 dev d0' 'address add fe80::1/64 dev e0 nodad' | ip -batch -
	printf '%s\n' 'link set p0 up' 'address add 10.0.0.2/24 dev p0' 'address add fe80::2/64 dev p0 nodad' | ip -n peer -batch -
	sleep 1 # for the carrier
	expect "$name: $probe" "$($probe)" "$answer"
	exit
fi

wrong=$(while read -r name value; do [ "$(key "$name")" = "$value" ] || [ "$(key "$name")" = missing ] || echo "$name"; done </initial)
expect "the initial values" "$wrong" ""

# A card that we bring starts from "default". QEMU's network has a router.
put /etc/modules-load.d/a.conf virtio_pci virtio_net veth dummy autofs4
put /etc/modprobe.d/a.conf 'options dummy numdummies=0'
put $a net.ipv6.conf.all.accept_ra=0 net.ipv6.conf.default.accept_ra=0 'net.ipv6.conf.*.hop_limit=9' -net.ipv6.conf.eth0.hop_limit
expect "a dry run has default first" "$(early-sysctl --dry-run | head -n 1)" "write net.ipv6.conf.default.accept_ra = 0"
expect "the run is silent" "$(early-sysctl --log-level=notice 2>&1)" ""
expect "an excluded interface keeps the kernel's value" "$(key net/ipv6/conf/eth0/hop_limit)" 64
has_router() {
	ip link set eth0 down
	ip link set eth0 up
	sleep 4
	ip -6 route | grep -c ^default
}
expect "the card takes no router" "$(has_router)" 0
echo 1 >/proc/sys/net/ipv6/conf/eth0/accept_ra
expect "it would with 1" "$(has_router)" 1
mentions "a card that was there first" "$(early-sysctl 2>&1)" "90-a.conf:2: net.ipv6.conf.default.accept_ra does not reach eth0, which was there before it and has 1: write net.ipv6.conf.*.accept_ra"
rm /etc/modules-load.d/a.conf

v4=net.ipv4.conf v6=net.ipv6.conf
put /usr/lib/sysctl.d/50-default.conf "$v4.default.rp_filter=2" "$v4.*.rp_filter=2" "-$v4.all.rp_filter"
claim "all under a vendor's glob" "all.rp_filter does not reach d0, e0" takes_spoofed_packet yes $v4.all.rp_filter=1 $v4.default.rp_filter=1
claim "a glob over it" "" takes_spoofed_packet no $v4.all.rp_filter=1 $v4.default.rp_filter=1 "$v4.*.rp_filter=1"
rm /usr/lib/sysctl.d/50-default.conf
claim "less than all" "e0.arp_ignore has no effect beside all.arp_ignore = 1" answers_for_d0 no $v4.all.arp_ignore=1 $v4.e0.arp_ignore=0
claim "more than all" "" answers_for_d0 no $v4.all.arp_ignore=0 $v4.e0.arp_ignore=1
claim "a router with 1" "write 2" takes_router no $v6.all.forwarding=1 $v6.e0.accept_ra=1
claim "a router with 2" "" takes_router yes $v6.all.forwarding=1 $v6.e0.accept_ra=2
claim "all and default" "default.accept_ra does not reach d0, e0" takes_router yes $v6.all.accept_ra=0 $v6.default.accept_ra=0
claim "a glob" "" takes_router no "$v6.*.accept_ra=0"
claim "all alone" "all.send_redirects does not reach" sends_redirect yes net.ipv4.ip_forward=1 $v4.all.send_redirects=0
claim "all with default, which IPv4 follows" "" sends_redirect no net.ipv4.ip_forward=1 $v4.all.send_redirects=0 $v4.default.send_redirects=0
claim "a host's own value" "e0.accept_redirects has no effect beside all.accept_redirects = 1" takes_redirect yes $v4.e0.accept_redirects=0
claim "a router's own value" "" takes_redirect no $v4.e0.forwarding=1 $v4.e0.accept_redirects=0
claim "hops for all" "all.hop_limit does not reach" sends_with_9_hops no $v6.all.hop_limit=9
claim "hops for one" "" sends_with_9_hops yes $v6.e0.hop_limit=9

# finds NAME FINDING LINE...: checks and applies the lines.
finds() {
	name=$1 finding=$2
	shift 2
	put $a "$@"
	said=$(early-sysctl --check 2>&1)
	if [ "$finding" ]; then mentions "$name is found" "$said" "$finding"; else expect "$name gets no finding" "$said" ""; fi
	said=$(early-sysctl 2>&1)
}

put /etc/passwd nobody:x:9:9::/:/bin/sh
cp /bin/busybox /tmp/sh
chmod 711 /tmp/sh # a program that its user cannot read dumps as a setuid one does
chmod 777 /tmp
dumps() {
	rm -f /tmp/core*
	# shellcheck disable=SC3045 # busybox has it
	(ulimit -c 100 && su nobody -c 'cd /tmp; ./sh -c "kill -SEGV \$\$"') 2>/dev/null
	find /tmp -name 'core*' | wc -l
}
finds "a relative core_pattern" "only if kernel.core_pattern is an absolute path" fs.suid_dumpable=2
expect "nothing is dumped" "$(dumps)" 0
finds "an absolute one" "" kernel.core_pattern=/tmp/core fs.suid_dumpable=2
expect "it is dumped" "$(dumps)" 1

allocates() { dd if=/dev/null of=/dev/null bs=600M 2>/dev/null && echo yes || echo no; }
finds "a ratio alone" "only with vm.overcommit_memory = 2" vm.overcommit_ratio=40
expect "it is no limit" "$(allocates)" yes
finds "a ratio in mode 2" "" vm.overcommit_ratio=40 vm.overcommit_memory=2
expect "it is a limit" "$(allocates)" no
echo 0 >/proc/sys/vm/overcommit_memory

finds "laptop mode" "laptop mode was removed" vm.laptop_mode=5
mentions "the kernel agrees" "$(dmesg)" "laptop_mode is deprecated"
finds "no laptop mode" "" vm.laptop_mode=0

finds "Yama, which lsm= lacks," "add yama to lsm=" kernel.yama.ptrace_scope=1
mentions "a run gives that cause too" "$said" "add yama to lsm="
finds "AppArmor, which it has," "" kernel.apparmor_display_secid_mode=0
finds "Ubuntu's key" "Ubuntu's patch" kernel.apparmor_restrict_unprivileged_userns=1
finds "Debian's key" "" kernel.unprivileged_userns_clone=1

put /etc/modules-load.d/a.conf overlay
put /etc/modprobe.d/a.conf 'install overlayfs /bin/false'
finds "a module's old name" "write overlay" ""
expect "it is loaded all the same" "$(grep -c '^overlay ' /proc/modules)" 1
rmmod overlay
rm /etc/modules-load.d/a.conf
put /etc/modprobe.d/a.conf 'install overlayfs /bin/false' 'install overlay /bin/false'
finds "both names" "" ""

put /etc/modules-load.d/a.conf ifb
finds "an unsigned module, where any will do," "" ""
rmmod ifb
echo 1 >/sys/module/module/parameters/sig_enforce
finds "an unsigned module" "has no signature" ""
expect "it is refused" "$(grep -c '^ifb ' /proc/modules)" 0
put /etc/modules-load.d/a.conf loop
finds "a signed one" "" ""
expect "it is loaded" "$(grep -c '^loop ' /proc/modules)" 1

# Nobody serves this automount, so whoever sets it off waits.
mkfifo /tmp/requests
exec 9<>/tmp/requests
mount -t autofs -o fd=9,pgrp=2,minproto=5,maxproto=5,direct none /proc/sys/fs/binfmt_misc
put $a vm.swapiness=1 fs.binfmt_misc.status=1 'fs.*.status=1'
for view in --check --diff --dry-run --status --explain=fs.binfmt_misc.status; do
	timeout -s KILL 20 early-sysctl $view >/dev/null 2>&1
	expect "$view mounts nothing" "$(($? > 1))" 0
done
timeout -s KILL 2 ls /proc/sys/fs/binfmt_misc/
expect "a look inside would" $? 137

finds "a twentieth of the memory" "" vm.min_free_kbytes=50000
put $a vm.min_free_kbytes=1048576
mentions "all of it is found" "$(early-sysctl --check --strict || echo fails)" "[boot-hazard]
fails"
echo finished >"$REPORT"
echo 7 >/proc/sys/kernel/printk
early-sysctl
head -c 20m /dev/zero >/tmp/more
