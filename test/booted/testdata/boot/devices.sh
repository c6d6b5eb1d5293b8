# shellcheck shell=sh
# A root that loads its listed drivers, and reports which driver each device has.
mounts
xargs modprobe -a </drivers
tries=0
until [ -e /proc/asound/card0/codec#0 ] && [ -e /sys/block/sdb ] && [ -e /sys/block/nvme0n1 ] || [ $((tries += 1)) -gt 100 ]; do sleep 0.2; done
sleep 2
for device in /sys/bus/pci/devices/* /sys/bus/virtio/devices/* /sys/bus/hdaudio/devices/* /sys/bus/usb/devices/*:*; do
	[ -e "$device/driver" ] && echo "${device##*/} $(basename "$(readlink "$device/driver")")"
done >"$REPORT"
