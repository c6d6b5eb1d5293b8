# shellcheck shell=sh
# An image from --pack=DIR, with a network card's driver and dm_crypt.
mounts
/usr/bin/early-sysctl --prefix=net
expect "a run for some keys loads no driver" "$(ls /sys/class/net)" lo
/usr/bin/early-sysctl
expect "a whole run brings the card" "$(cd /sys/class/net && echo *)" "eth0 lo"
expect "the cipher mode of LUKS is there" "$(cat /sys/module/xts/initstate)" live
