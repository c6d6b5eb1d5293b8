#!/bin/sh
# The start of every guest script. Verdicts go to a serial port of their own.
REPORT=${REPORT:-/dev/ttyS1}
PATH=/bin:/sbin:/usr/bin:/usr/sbin

mounts() {
	mkdir -p /proc /sys /dev /run /tmp
	[ -e /proc/self ] || mount -t proc proc /proc
	[ -e /sys/class ] || mount -t sysfs sysfs /sys
	[ -e "$REPORT" ] || mount -t devtmpfs dev /dev
}

# expect NAME GOT WANT
expect() {
	verdict=ok
	[ "$2" = "$3" ] || verdict="got '$2', want '$3'"
	printf '%s\t%s\n' "$1" "$(printf %s "$verdict" | tr '\n' '|')" >"$REPORT"
}

# mentions NAME TEXT PART
mentions() {
	case $2 in
	*"$3"*) expect "$1" "" "" ;;
	*) expect "$1" "$2" "...$3..." ;;
	esac
}

key() {
	cat "/proc/sys/$1" 2>/dev/null || echo missing
}

# await NAME KEY WANT
await() {
	tries=0
	while [ "$(key "$2")" != "$3" ] && [ $((tries += 1)) -lt 300 ]; do sleep 0.1; done
	expect "$1" "$(key "$2")" "$3"
}

# put FILE LINE...
put() {
	file=$1
	shift
	mkdir -p "${file%/*}"
	printf '%s\n' "$@" >"$file"
}

finish() {
	echo finished >"$REPORT"
	echo o >/proc/sysrq-trigger
	sleep 10
}
