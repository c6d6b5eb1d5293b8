# shellcheck shell=sh
# Each finding about modules: --check gives it, the line really does nothing, and the advice really works.
mounts
loaded() { awk '{ print $1 }' /proc/modules | sort | xargs; }
parameter() { cat "/sys/module/$1/parameters/$2" 2>/dev/null || echo missing; }

# try LIST RULES: start with no module, check the files, and apply them.
try() {
	# shellcheck disable=SC2013 # one word for each module, the last loaded first
	for module in $(awk '{ print $1 }' /proc/modules); do
		rmmod "$module"
	done
	put /etc/modules-load.d/a.conf "$1"
	put /etc/modprobe.d/a.conf "${2-}"
	findings=$(early-sysctl --check --ignore=cmdline-too-early 2>&1)
	early-sysctl 2>/dev/null
}

# prove NAME FINDING PROBE LIST RULES RESULT LIST RULES RESULT: the first files
# have the finding. The second follow its advice, and have none.
prove() {
	try "$4" "$5"
	mentions "$1: the finding" "$findings" "$2"
	expect "$1: what the line does" "$(eval "$3")" "$6"
	try "$7" "$8"
	expect "$1: what the advice does" "$findings$(eval "$3")" "$9"
}

prove "unknown parameter" "did you mean max_part?" 'parameter loop max_part' \
	loop 'options loop max_prat=7' 0 loop 'options loop max_part=7' 7
prove "wrong type" "write a whole number" 'parameter loop max_part' \
	loop 'options loop max_part=seven' missing loop 'options loop max_part=7' 7
prove "not yes or no" "write 1 or 0" 'parameter nf_conntrack acct' \
	nf_conntrack 'options nf_conntrack acct=2' missing nf_conntrack 'options nf_conntrack acct=1' Y
prove "commas" "separate the options with spaces" 'parameter loop max_part' \
	loop 'options loop max_part=7,max_loop=2' missing loop 'options loop max_part=7 max_loop=2' 7
for spaced in 'max_part = 7' 'max_part= 7' 'max_part =7'; do
	prove "$spaced" "write max_part=7" 'parameter loop max_part' loop "options loop $spaced" missing loop 'options loop max_part=7' 7
done
prove "options for a file name" "write loop" 'parameter loop max_part' \
	loop 'options loop.ko max_part=7' 0 loop 'options loop max_part=7' 7
prove "options for an old name" "write nf_conntrack" 'parameter nf_conntrack hashsize | grep -cx 2048' \
	nf_conntrack 'options nf_conntrack_ipv4 hashsize=2048' 0 nf_conntrack 'options nf_conntrack hashsize=2048' 1
prove "a dependency" "as a dependency of nf_nat" 'loaded | grep -c nf_conntrack' \
	nf_nat 'blacklist nf_conntrack' 1 '' 'blacklist nf_conntrack' 0
prove "turned off" "turns dummy off" loaded dummy 'install dummy /bin/true' '' dummy '' dummy
prove "renamed" "write nf_nat" 'loaded | grep -c nf_nat' nf_nat_ipv4 '' 0 nf_nat '' 1

# The alias stands for a device that asks for its driver.
for name in Dummy dummy.ko dummy,loop 'dumm*' dumym; do
	for command in blacklist install; do
		[ "$command $name" != 'install dumm*' ] || continue # install does take a wildcard
		suffix=$([ $command = blacklist ] || echo ' /bin/true')
		try rtnl-link-dummy "$command $name$suffix"
		mentions "$command $name: the finding" "$findings" "matches no module"
		expect "$command $name: what the line does" "$(loaded)" dummy
	done
done
for rule in 'blacklist dummy' 'install dummy /bin/true'; do
	try rtnl-link-dummy "$rule"
	expect "$rule: what the advice does" "$(loaded)" ''
done

installed=$(find /lib/modules -name crc8.ko)
for other in release:5.10 architecture:arm64 options:'"SMP'; do
	cp "/other-${other%:*}.ko" "$installed"
	try crc8
	mentions "a module of another build, ${other%:*}: the finding" "$findings" "was built for ${other#*:}"
	expect "a module of another build, ${other%:*}: what the line does" "$(loaded)" ''
done
cp /crc8.ko "$installed"
try crc8
expect "another kernel's module: what the advice does" "$findings$(loaded)" crc8

for rule in 'blacklist tcp_cubic' 'install tcp_cubic touch /ran'; do
	try tcp_cubic "$rule"
	mentions "$rule: the finding" "$findings" "has no effect, because the module is built in"
	expect "$rule: what the line does" "$(key net/ipv4/tcp_congestion_control) $(find / -maxdepth 1 -name ran)" 'cubic '
done

try ''
sh -e /example.sh 2>/dev/null
expect "the manual's first example passes its check, and works" "$? $(key net/bridge/bridge-nf-call-iptables)" "0 1"
rm /etc/modules-load.d/bridge.conf /etc/sysctl.d/50-bridge.conf

# The kernel command line has tcp_cubic.beta=700.
try tcp_cubic 'options tcp_cubic hystart=0'
mentions "built in: the finding" "$findings" "put tcp_cubic.hystart=0 on the kernel command line"
expect "built in: what the line does" "$(parameter tcp_cubic hystart)" 1
mentions "built in: what a run says" "$(early-sysctl 2>&1)" "a.conf:1: module tcp_cubic is built in with hystart=1"
try tcp_cubic 'options tcp_cubic beta=700'
expect "built in: what the advice does" "$findings$(parameter tcp_cubic beta)" 700

try nf_conntrack 'options nf_conntrack acct=1 hashsize=0x800'
expect "a second run with the same values says nothing" "$(early-sysctl 2>&1)" ''
put /etc/modprobe.d/a.conf '# changed' 'options nf_conntrack acct=0'
mentions "already loaded" "$(early-sysctl 2>&1)" "a.conf:2: module nf_conntrack was already loaded with acct=Y, so acct=0 has no effect"

# The kernel command line has sysctl.net.netfilter.nf_conntrack_max=4321 and sysctl.vm.swappiness=11.
try nf_conntrack
mentions "too early: the finding" "$(early-sysctl --check)" "sysctl.net.netfilter.nf_conntrack_max is applied before the module nf_conntrack"
expect "too early: what the word does" "$(key net/netfilter/nf_conntrack_max | grep -cx 4321) $(key vm/swappiness)" "0 11"
put /etc/sysctl.d/a.conf net.netfilter.nf_conntrack_max=4321 vm.swappiness=22
try nf_conntrack
mentions "overridden: the finding" "$findings" "sysctl.vm.swappiness=11 is then set to 22 by /etc/sysctl.d/a.conf:2"
expect "the file sets both" "$(key net/netfilter/nf_conntrack_max) $(key vm/swappiness)" "4321 22"

put /etc/sysctl.d/a.conf net.ipv6.conf.all.accept_ra=0
try dummy
mentions "all.accept_ra: the finding" "$findings" "reaches no interface"
expect "all.accept_ra: what the line does" "$(key net/ipv6/conf/dummy0/accept_ra)" 1
put /etc/sysctl.d/a.conf 'net.ipv6.conf.*.accept_ra=0'
try dummy
expect "all.accept_ra: what the advice does" "$findings$(key net/ipv6/conf/dummy0/accept_ra)" 0
