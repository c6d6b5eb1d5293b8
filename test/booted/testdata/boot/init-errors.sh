# shellcheck shell=sh
# The real init, after errors that PID 1 has met itself, outside the work of its child.
mounts
status=$(early-sysctl --status)
expect "--status fails" $? 1
mentions "the flags file" "$status" "/etc/early-sysctl.flags:1: --wacth"
mentions "system.conf" "$status" "system.conf:2: CPUAffinity="
mentions "the program of --exec" "$status" "/sbin/none could not be started"
mentions "the child's record is kept" "$(early-sysctl --status --json)" '"status":"applied"'
expect "private text stays out of the kernel log" "$(dmesg | grep -c 'private.conf.*(private)') $(dmesg | grep -c a-secret)" "2 0"
