# shellcheck shell=sh disable=SC2016 # $PPID is for the install command
# What a module's init goes through. testdata/module has the module.
mounts
export SYSTEMD_LOG_TARGET=console
story() { dmesg -c | sed -n 's/.*probe: probe//p'; }

put /etc/modprobe.d/a.conf 'install noise for _ in 1 2 3 4 5 6 7 8; do kill -URG $PPID; kill -CHLD $PPID; usleep 9000; done'
put /etc/modules-load.d/a.conf noise
for n in $(seq -w 0 39); do
	echo "options probe$n nap=20 fail=19" >>/etc/modprobe.d/a.conf
	echo "probe$n" >>/etc/modules-load.d/a.conf
done
for _ in $(seq 25); do early-sysctl --jobs=8 --log-level=err; done
expect "1,000 loads" "$(story | cut -c4- | sort | uniq -c | xargs)" "1000 begins 1000 ends"

# order NAME WANT RULE...: the earlier a module, the longer it takes.
order() {
	name=$1 want=$2
	shift 2
	put /etc/modprobe.d/a.conf "$@" 'options probe01 nap=300' 'options probe02 nap=150'
	for program in /theirs/systemd-modules-load early-sysctl; do
		$program 2>/dev/null
		expect "$name, by ${program##*/}" "$(story | cut -c2,4 | xargs)" "$want"
		rmmod probe01 probe02 probe03
	done
}
put /etc/modules-load.d/a.conf probe03
order pre '1b 1e 2b 2e 3b 3e' 'softdep probe03 pre: probe01 probe02'
order post '3b 3e 1b 1e 2b 2e' 'softdep probe03 post: probe01 probe02'
order 'pre of a post' '3b 3e 1b 1e 2b 2e' 'softdep probe03 post: probe02' 'softdep probe02 pre: probe01'
put /etc/modules-load.d/a.conf probe01 probe02 probe03
export SYSTEMD_MODULES_LOAD_NUM_THREADS=0
order 'no threads' '1b 1e 2b 2e 3b 3e'
unset SYSTEMD_MODULES_LOAD_NUM_THREADS

# EOPNOTSUPP, EINVAL, ENOSYS and EINTR also come from the kernel itself.
put /etc/modules-load.d/a.conf probe48
for errno in 95 22 38 4; do
	put /etc/modprobe.d/a.conf "options probe48 fail=$errno"
	early-sysctl 2>/dev/null
	expect "error $errno is met once" "$? $(story | xargs)" "1 48 begins 48 ends"
done
put /etc/modules-load.d/a.conf probe49
mentions "tiny names the check" "$(early-sysctl-tiny 2>&1)" "xz with a CRC64"

put /etc/modules-load.d/a.conf probe47
/theirs/systemd-modules-load 2>/dev/null
theirs="$? $(story)"
early-sysctl
expect "built in, and a file too" "$? $(story), $theirs" "0 , 0 "
put /etc/modules-load.d/a.conf probe46 none
early-sysctl --kernel=/dkms 2>/dev/null
expect "an empty modules.builtin.bin" "$? $(wc -c </dkms/modules.builtin.bin) $(story | xargs)" "0 0 46 begins 46 ends"

# The worker dies among the modules, twice.
put /etc/modules-load.d/a.conf die probe01 again probe02
put /etc/modprobe.d/a.conf 'install die kill -KILL $PPID' 'install again kill -KILL $PPID'
put /etc/sysctl.d/a.conf vm.swappiness=11
expect "the settings outlive it" "$(early-sysctl --jobs=1 --exec cat /proc/sys/vm/swappiness 2>/dev/null) $(story | xargs)" "11 01 begins 01 ends"

# A watcher keeps neither its working directory nor an index busy.
mkdir /mnt
mount -t tmpfs none /mnt
cp -a /dkms /mnt
put /etc/modules-load.d/a.conf probe45
put /run/own.conf 'vm.swappiness=12'
cd /mnt && { early-sysctl --watch --modules --kernel=/mnt/dkms ../run/own.conf 2>/dev/null & }
cd / || exit
await "the first pass" vm/swappiness 12
put /run/own.conf 'vm.swappiness=13'
kill -HUP $!
await "a relative operand is read again" vm/swappiness 13
umount /mnt
expect "umount" $? 0
