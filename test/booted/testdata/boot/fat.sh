# shellcheck shell=sh
# An image on FAT, which has no owners, modes or links.
mounts
for module in virtio_pci virtio_blk vfat nls_cp437 nls_ascii; do busybox modprobe $module; done
mkdir /boot /config
mount -t vfat -o uid=7,umask=077 /dev/vda /boot
echo init | cpio -oH newc | gzip >/original
cp /original /boot/initrd.img
mentions "it is added" "$(early-sysctl --add-to=/boot/initrd.img --root=/config 2>&1)" "added early-sysctl"
early-sysctl --remove-from=/boot/initrd.img
expect "and removed" "$(cmp /original /boot/initrd.img && ls -A /boot)" initrd.img
