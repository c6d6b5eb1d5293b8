# shellcheck shell=sh
# The real init, on a machine whose commit limit has no room for a watcher.
mounts
echo 0 >/proc/sys/vm/overcommit_memory
status=$(early-sysctl --status)
expect "--status fails" $? 1
mentions "it gives the real cause" "$status" "too little memory"
expect "it does not say to start the watcher again" "$(echo "$status" | grep -c again)" 0
mentions "--check warns" "$(early-sysctl --check --watch)" "the watcher will quit"
early-sysctl --watch --background
expect "--watch --background fails" $? 1
