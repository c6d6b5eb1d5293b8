#!/bin/sh
# dracut sources this before it starts udev, so it must not exit.

if [ "$(/usr/bin/early-sysctl --is-enabled 2>/dev/null)" != disabled ]; then
	/usr/bin/early-sysctl --log-target=kmsg --initrd=yes ||
		warn "early-sysctl could not apply everything: see the kernel log. The boot goes on."
else
	/usr/lib/early-sysctl/undo
fi
