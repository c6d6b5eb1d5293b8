#!/bin/sh
# dracut sources this before it starts udev, so it must not exit.

if getargbool 1 rd.early_sysctl; then
	/usr/bin/early-sysctl --log-target=kmsg --initrd=yes ||
		warn "early-sysctl could not apply everything: see the kernel log. The boot goes on."
else
	/usr/lib/early-sysctl/undo
fi
