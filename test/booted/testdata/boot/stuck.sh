# shellcheck shell=sh
# The documented time limits, at full length.
mounts
now() { cut -d. -f1 /proc/uptime; }

# limit NAME SECONDS PART COMMAND...: it ends after that time, and says PART. The
# pipe also shows that nothing is left holding the output.
limit() {
	name=$1 want=$2 part=$3 start=$(now)
	shift 3
	echo 60 >/proc/sys/vm/swappiness
	said=$("$@" 2>&1)
	expect "$name" "$((($(now) - start) / 5 * 5))" "$want"
	mentions "$name, in words" "$said" "$part"
}
put /etc/sysctl.d/a.conf vm.swappiness=11
put /etc/modprobe.d/a.conf 'options probe01 deep=115' 'options probe02 killable=115' 'options probe03 deep=115' \
	'install slow sleep 1000' 'options probe04 deep=99' 'options probe05 deep=99' 'options probe06 deep=99' 'options probe07 deep=99'

put /etc/modules-load.d/a.conf probe01 probe02
limit "a plain run" 90 "left to finish" early-sysctl
expect "applies the settings" "$(key vm/swappiness)" 11
sleep 30
expect "and both do finish" "$(cat /sys/module/probe0[12]/initstate | xargs) $(dmesg | grep -c interrupted)" "live live 0"

put /etc/modules-load.d/a.conf probe03
limit "a hand-over" 90 11 early-sysctl --log-level=emerg --exec cat /proc/sys/vm/swappiness
put /etc/modules-load.d/a.conf slow
limit "an install command" 30 "was ended after 30 s" early-sysctl
put /etc/modules-load.d/a.conf probe04 probe05 probe06 probe07
limit "all the work" 300 "going on without waiting" sh -c 'early-sysctl --jobs=1 --exec true >/tmp/said 2>&1; cat /tmp/said'
sleep 60
await "which goes on" vm/swappiness 11
