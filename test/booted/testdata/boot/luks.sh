# shellcheck shell=sh
# An initramfs that unlocks its disk, after running systemd-sysctl as dracut's does.
mounts
/theirs/systemd-sysctl
expect "the harmless line" "$(key vm/swappiness)" 11
expect "what waits for the real root" "$(key vm/overcommit_memory) $(key vm/nr_hugepages) $(key kernel/modules_disabled)" "0 0 0"
for module in virtio_pci virtio_blk dm_crypt xts ecb; do busybox modprobe $module; done
said=$(printf secret | DM_DISABLE_UDEV=1 cryptsetup open --disable-locks --key-file=- /dev/vda root 2>&1)
expect "the disk is unlocked" "$(cat /sys/block/dm-0/dm/name || echo "$said")" root
