# shellcheck shell=sh
# Load the drivers as $LOADER does, and report the modules, and which device has which name.
mounts
if [ "$LOADER" = udev ]; then
	/lib/systemd/systemd-udevd --daemon
	udevadm trigger --action=add
	udevadm settle
	# udev does not wait for USB, but it stays.
	tries=0
	until [ -e /sys/block/sdc ] || [ $((tries += 1)) -gt 300 ]; do sleep 0.2; done
	sleep 2
	udevadm settle
else
	ln -sf /bin/early-sysctl /sbin/modprobe
	early-sysctl --coldplug "--jobs=$JOBS" || echo "failed" >"$REPORT"
fi
{
	sed 's/ .*//; s/^/module /' /proc/modules | sort
	for device in /sys/class/net/eth* /sys/block/vd* /sys/block/nvme*; do
		echo "name ${device##*/} $(readlink -f "$device/device")"
	done
} >"$REPORT"
