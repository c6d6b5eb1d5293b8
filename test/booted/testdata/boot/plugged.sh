# shellcheck shell=sh
# The real init of an image that was packed with --pack-drivers and --pack-modprobe.
sound_cards() { grep -c HDA-Intel /proc/asound/cards; }
loaded() { grep -c "^$1 " /proc/modules; }
mounts
expect "a driver for a device" "$(loaded e1000)" 1
expect "a driver on a driver's bus" "$(echo /sys/block/vd*)" /sys/block/vda
expect "a driver with no device" "$(loaded tg3)" 0
expect "a blacklist in modprobe.d" "$(loaded 8139cp)" 0
expect "a blacklist of the command line" "$(loaded virtio_rng)$(loaded nvme)" 00
/sbin/modprobe -b nvme # a bare name would be the shell's own applet
expect "that blacklist under the name modprobe" "$(loaded nvme)" 0
expect "the key of a new interface" "$(key net/ipv4/conf/eth0/rp_filter)" 2
expect "ubifs gets its compressors" "$(loaded ubifs)" 1
tries=0
until [ "$(sound_cards)" = 1 ] || [ $((tries += 1)) -gt 100 ]; do sleep 0.2; done
expect "a sound card" "$(sound_cards)" 1
expect "only the codec that was asked for" "$(loaded snd_hda_codec_realtek)" 0
/sbin/modprobe net-pf-10
expect "the alias of a built-in module" $? 0
expect "kernel.modprobe" "$(key kernel/modprobe)" /sbin/modprobe

# Take a card away, start the service, and bring the card back.
echo 1 >/sys/class/net/eth0/device/remove
rmmod e1000
put /etc/default/early-sysctl 'EARLY_SYSCTL_OPTIONS="--coldplug --watch"'
/etc/init.d/early-sysctl start
expect "the service starts" "$? $(loaded e1000)" "0 0"
echo 1 >/sys/bus/pci/rescan
await "a device that comes later gets its driver and its key" net/ipv4/conf/eth0/rp_filter 2
/etc/init.d/early-sysctl stop
echo 1 >/sys/class/net/eth0/device/remove
rmmod e1000
echo 1 >/sys/bus/pci/rescan
mentions "--dry-run" "$(early-sysctl --coldplug --dry-run)" /e1000.ko
expect "--dry-run loads nothing" "$(loaded e1000)" 0
mentions "--json" "$(early-sysctl --coldplug --json)" '"name":"e1000"'

# The kernel's call has no descriptors open. Here it has no /proc or /sys either.
expect "a file system is loaded without being asked for" "$(loaded vfat)" 1
rmmod vfat
umount -l /proc /sys
mount -t vfat none /tmp 2>/dev/null
mounts
expect "the kernel is answered without /proc" "$(loaded vfat)" 1
