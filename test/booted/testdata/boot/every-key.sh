# shellcheck shell=sh
# Give each key of /keys a new value, early and then through the watcher, and ask --status.
mounts
# shellcheck disable=SC2046 # a list
modprobe -a $(cat /modules)
conf=/etc/sysctl.d/a.conf
mkdir -p ${conf%/*}

# propose STEP: a line for each key that is there. A number grows by STEP. A switch is turned only if it is about the network.
propose() {
	awk -v step="$1" '{
		file = "/proc/sys/" $0; value = ""
		if ((getline value <file) < 0) next
		close(file)
		count = split(value, words)
		if (words[count] ~ /^[0-9]+$/ && words[count] !~ /^0./ && length(words[count]) < 10) {
			if (words[count] > 1) words[count] += step
			else if ($0 ~ /^net\//) words[count] = 1 - words[count]
		}
		line = $0 " ="
		for (i = 1; i <= count; i++) line = line " " words[i]
		print line
	}' /keys >$conf
}

# withdraw MESSAGES: the lines that were refused, held back or overwritten get the value that their key has.
withdraw() {
	awk -v conf=$conf 'FILENAME != conf { split($0, place, ":"); if (place[1] == conf) isBad[place[2]] = 1; next }
		FNR in isBad { file = "/proc/sys/" $1; value = ""; getline value <file; close(file); print $1 " = " value; next } { print }' "$1" $conf >/tmp/conf
	cat /tmp/conf >$conf
}

propose 1
early-sysctl --initrd=yes --strict --log-level=warning 2>/tmp/early
cp $conf /tmp/proposed
withdraw /tmp/early
expect "most keys take a new value" $(($(wc -l <$conf) > 900 && $(wc -l </tmp/early) < 100)) 1
expect "--status after the early run" "$(early-sysctl --status | grep -v 'this file changed' | sed 's/^OK: .*/OK/')" OK

: >/tmp/passes # before the first look at it
early-sysctl --watch --strict --log-level=warning --json >/tmp/passes 2>/tmp/late &
# passes COUNT waits for that many reports of the watcher.
passes() {
	tries=0
	while [ "$(wc -l </tmp/passes)" -lt "$1" ] && [ $((tries += 1)) -lt 600 ]; do sleep 0.2; done
}
passes 1
propose 2
: >/tmp/late
kill -HUP $!
passes 2
tr -d '\0' </tmp/late >/tmp/messages
withdraw /tmp/messages
expect "--status after a reload" "$(early-sysctl --status | grep -v 'this file changed' | sed 's/^OK: .*/OK/')" OK
