#!/bin/sh
# What the packages do for the images and services that use early-sysctl.
#
#   maintain refresh   after an upgrade: put the new binary into each image that has an older one
#   maintain remove    before a removal: take it out of each image, and undo the manual's recipes
#
# An image that cannot be rebuilt stays as it is, and still boots. So that is reported,
# and does not fail the package.
set -u
program=/usr/bin/early-sysctl
share=/usr/share/early-sysctl

say() {
	echo "early-sysctl: $*" >&2
}

has() {
	command -v "$1" >/dev/null 2>&1
}

# Lists an image with whichever tool is installed. Neither shows what --add-to appended.
list_image() {
	if has lsinitramfs; then
		lsinitramfs "$1"
	elif has lsinitrd; then
		lsinitrd "$1"
	fi 2>/dev/null
}

# rebuild_with_its_builder IMAGE RELEASE refresh|remove
rebuild_with_its_builder() {
	listing=$(list_image "$1")
	if echo "$listing" | grep -q 'conf/early-sysctl$'; then
		omit=
		[ "$3" = remove ] && omit=y
		EARLY_SYSCTL_OMIT=$omit update-initramfs -u -k "$2"
	elif echo "$listing" | grep -qE '/(early-sysctl\.service|05-early-sysctl\.sh)$'; then
		choice=--add
		[ "$3" = remove ] && choice=--omit
		dracut --force "$choice" early-sysctl "$1" "$2"
	fi
}

# change_images refresh|remove
change_images() {
	option=--refresh
	[ "$1" = remove ] && option=--remove-from
	for image in /boot/initrd* /boot/initramfs*; do
		if [ ! -f "$image" ] || [ -L "$image" ]; then
			continue
		fi
		# An image in a format that early-sysctl cannot read has nothing from --add-to.
		if result=$("$program" "$option=$image" 2>&1); then
			case $result in
			*"has nothing from --add-to"*) ;;
			*) echo "$result" && continue ;;
			esac
		elif LC_ALL=C grep -aq 'early-sysctl-addition.*padding [0-9]$' "$image"; then
			say "$result"
			continue
		fi
		release=${image#/boot/*-}
		release=${release%.img}
		if [ -d "/lib/modules/$release" ]; then
			rebuild_with_its_builder "$image" "$release" "$1" || say "$image could not be rebuilt, and is as it was"
		fi
	done
}

# dracut refuses to build an image if its settings name a module that is not there.
drop_from_dracut_settings() {
	for file in /etc/dracut.conf /etc/dracut.conf.d/*.conf; do
		grep -qE '^[^#]*dracutmodules\+?=.*early-sysctl' "$file" 2>/dev/null || continue
		sed -i -E "/^[^#]*dracutmodules\\+?=/ s/([=\"' ])early-sysctl([\"' ]|\$)/\\1\\2/g" "$file"
		say "took early-sysctl out of $file"
	done
}

# The manual lets users turn these services off in favour of ours.
bring_back_stock_services() {
	for link in /etc/runlevels/*/early-sysctl; do
		[ -L "$link" ] || continue
		rm -f "$link"
		for stock in kmod:sysinit procps:sysinit modules:boot sysctl:boot; do
			service=${stock%:*}
			[ -e "/etc/init.d/$service" ] || continue
			ls /etc/runlevels/*/"$service" >/dev/null 2>&1 || rc-update add "$service" "${stock#*:}"
		done
	done
}

remove_links() {
	for link in /etc/rc?.d/[SK]??early-sysctl /etc/init.d/* /etc/udev/rules.d/*; do
		[ -L "$link" ] || continue
		case $(readlink -f "$link") in
		"$share"/*) rm -f "$link" && say "removed the link $link" ;;
		esac
	done
}

case ${1-} in
refresh)
	change_images refresh
	;;
remove)
	if grep -qE "(^| )init=$program( |\$)" /proc/cmdline 2>/dev/null; then
		say "this system boots with init=$program: take that off the kernel command line and reboot, and then remove the package"
		exit 1
	fi
	"$share/early-sysctl.init" stop
	bring_back_stock_services
	remove_links
	drop_from_dracut_settings
	if grep -qE "(^| )rdinit=$program( |\$)" /proc/cmdline 2>/dev/null; then
		say "the images keep early-sysctl, since this system boots with rdinit=$program: take that off the kernel command line before one is rebuilt"
	else
		change_images remove
	fi
	;;
*)
	echo "Usage: $0 refresh|remove" >&2
	exit 1
	;;
esac
exit 0
