#!/bin/sh
# A systemd generator. early-sysctl.service answers to the names of systemd's two
# units, so that those do not run and whatever is ordered after them waits for it.
# With rd.early_sysctl=0 they keep their names, and the image is made as it was.

PATH=/usr/sbin:/usr/bin:/sbin:/bin
early=$2 units=/usr/lib/systemd/system
unit='early-sysctl.service'
if [ "$(/usr/bin/early-sysctl --is-enabled 2>/dev/null)" = disabled ]; then
	unit='early-sysctl-undo.service'
fi

mkdir -p "$early/sysinit.target.wants"
ln -s $units/$unit "$early/sysinit.target.wants"
for stock in systemd-sysctl.service systemd-modules-load.service; do
	if [ $unit = early-sysctl.service ]; then
		ln -s $units/$unit "$early/$stock"
	elif [ -d /usr/lib/early-sysctl/$stock.d ]; then
		ln -s /usr/lib/early-sysctl/$stock.d "$early"
	fi
done
