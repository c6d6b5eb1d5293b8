# shellcheck shell=sh
# A hand-written /init that mounts /run, starts a watcher and leaves by the program in $LEAVE. Then the real root's init.
mounts
if [ ! -e /is-real ]; then
	mount -t tmpfs run /run
	early-sysctl --watch --background
	expect "a key is held back" "$(key kernel/panic_on_warn)" 0
	mkdir /new
	mount -t tmpfs root /new
	cp -a /bin /etc /init /new
	mkdir /new/old /new/dev /new/proc
	: >/new/is-real
	mount --move /dev /new/dev
	mount --move /proc /new/proc
	[ "$LEAVE" = switch_root ] && exec switch_root /new /init
	cd /new && pivot_root . old && exec /init
	expect "pivot_root" $? 0
	finish
fi
mentions "the record has come along" "$(early-sysctl --status)" "ran in the initramfs"
kill -HUP "$(pidof early-sysctl)"
await "the watcher holds nothing back on the real root" kernel/panic_on_warn 1
tries=0
until early-sysctl --status || [ $((tries += 1)) -gt 20 ]; do sleep 0.5; done
early-sysctl --status
expect "--status" $? 0
