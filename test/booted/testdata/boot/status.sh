# shellcheck shell=sh
# The real init, after a boot with three bad lines.
mounts
status=$(eval "$(cat /ask)" 2>&1)
expect "--status fails" $? 1
mentions "how it ran" "$status" "$(cat /way)"
for line in "/etc/modules-load.d/a.conf:1: .*nosuch" "/etc/sysctl.d/a.conf:1: .*vm.nosuch" "/etc/sysctl.d/a.conf:2: .*from 0 to 200"; do
	expect "--status has $line" "$(echo "$status" | grep -c "$line")" 1
	expect "the kernel log has $line" "$(dmesg | grep -c "early-sysctl.*$line")" 1
done
put /dev/private.conf "net.ipv4.tcp_fastopen_key = a-secret" # the root may be read-only
chmod 600 /dev/private.conf
early-sysctl --log-target=kmsg /dev/private.conf
expect "a private value stays out of the kernel log" "$(dmesg | grep -c 'private.conf:1.*(private)') $(dmesg | grep -c a-secret)" "1 0"
