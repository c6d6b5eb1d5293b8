#!/bin/sh
# What the packages do for the images and services that use early-sysctl.
#
#   maintain refresh     after an upgrade: put the new binary into each image that has early-sysctl
#   maintain update      after another package has changed the files: refresh the images that are out of date
#   maintain remove      before a removal: take it out of each image, and undo the manual's recipes
#   maintain remove-now  the same, for a package manager that cannot be told to keep the package
#
# An image that cannot be rebuilt stays as it is, and still boots. So that is reported,
# and does not fail the package.
#
# early-sysctl chooses the images. For one that has it from a builder's hook, it calls back:
#
#   maintain rebuild|rebuild-without IMAGE RELEASE
#
# So it does for an addition, if the builder's own copy of a file is out of date:
#
#   maintain rebuild-under IMAGE RELEASE BUILDER
set -u
program=/usr/bin/early-sysctl
share=/usr/share/early-sysctl

say() {
	echo "early-sysctl: $*" >&2
}

has() {
	command -v "$1" >/dev/null 2>&1
}

has_modules() {
	[ -n "$1" ] && { [ -e "/lib/modules/$1/modules.dep" ] || [ -e "/lib/modules/$1/modules.dep.bin" ]; }
}

# describe IMAGE prints the words of --is-added, and has its status. An image in a format that
# early-sysctl cannot read has no addition, and the builders' own listers say whether it has a hook.
describe() {
	"$program" --is-added="$1" 2>/dev/null
	status=$?
	[ $status = 2 ] || return $status
	if has lsinitramfs; then lsinitramfs "$1"; else lsinitrd "$1"; fi 2>/dev/null |
		sed -nE 's,.*conf/early-sysctl$,initramfs-tools,p; s,.*/(early-sysctl\.service|05-early-sysctl\.sh)$,dracut,p'
	return 1
}

# dracut only warns if a file of --install or --include has gone, and the image would lose it.
check_dracut_inputs() {
	while [ $# -gt 1 ]; do
		case $1 in
		--install | -I | --include)
			for input in $2; do
				[ -e "$input" ] || has "$input" || { say "it was built with $input, which is no longer there" && return 1; }
			done
			;;
		esac
		shift
	done
}

# rebuild_with_dracut IMAGE RELEASE refresh|remove|under yes|no
# The last word says whether the image has an addition. dracut deletes its output if it
# fails, so it never gets the image's own name.
rebuild_with_dracut() {
	original=$1
	if [ "$4" = yes ]; then # dracut's lister cannot read it with that
		original=$scratch/original
		cp "$1" "$original" && "$program" --remove-from="$original" >/dev/null || return
	fi
	stored=$(lsinitrd "$original" '*lib/dracut/build-parameter.txt') || return
	# The lister also prints nothing, with status 0, for an image that it cannot read.
	[ -n "$stored" ] || lsinitrd "$original" | grep -q lib/dracut/ || return
	(eval "set -- $stored" && check_dracut_inputs "$@") || return
	rebuilt=$scratch/rebuilt
	case $3:$stored in
	remove:*) # --rebuild would ask for our module again, and dracut cannot both take and omit one
		stored=$(printf %s "$stored" | sed -E "s/([' ])early-sysctl([' ])/\\1\\2/g")
		eval "dracut $stored --force --omit early-sysctl \"\$rebuilt\" \"\$2\"" && ! describe "$rebuilt" | grep -qx dracut
		;;
	under:*) dracut --rebuild "$original" --force "$rebuilt" "$2" ;;
	*early-sysctl*) dracut --rebuild "$original" --force "$rebuilt" "$2" && describe "$rebuilt" | grep -qx dracut ;;
	*) dracut --rebuild "$original" --force --add early-sysctl "$rebuilt" "$2" ;;
	esac || return
	if [ "$3" != remove ] && [ "$4" = yes ]; then
		"$program" --add-to="$rebuilt" --same-as="$1" >/dev/null || return
	fi
	replace "$1" "$rebuilt"
}

# replace IMAGE NEW copies a new image beside the old one, with the old one's attributes, and renames it.
replace() {
	beside=${1%/*}/.early-sysctl-rebuilt # hidden, so that no boot loader's script takes it for an image
	rm -f "$beside"
	(umask 077 && cat "$2" >"$beside") &&
		{ cp --attributes-only --preserve=mode,ownership,xattr "$1" "$beside" 2>/dev/null || chmod "$(stat -c %a "$1")" "$beside"; } &&
		sync "$beside" && mv -f "$beside" "$1" && return
	rm -f "$beside"
	return 1
}

# rebuild_with_initramfs_tools IMAGE RELEASE refresh|remove|under yes|no
# update-initramfs builds beside the image by itself.
rebuild_with_initramfs_tools() {
	[ "$1" = "$(readlink -f "/boot/initrd.img-$2")" ] || { say "update-initramfs builds only /boot/initrd.img-$2" && return 1; }
	[ "$3" = remove ] || [ "$4" = no ] || cp -p "$1" "$scratch/original" || return
	omit=
	[ "$3" = remove ] && omit=y
	mode=$(stat -c %a "$1")
	EARLY_SYSCTL_OMIT=$omit update-initramfs -u -k "$2" || return
	[ "$3" != under ] || ! cmp -s "$1" "$scratch/original" || return # its settings may forbid an update
	chmod "$(printf %o $((0$mode & 0$(stat -c %a "$1"))))" "$1" # it stays as private as it was
	if [ "$3" != remove ] && [ "$4" = yes ] && ! "$program" --add-to="$1" --same-as="$scratch/original" >/dev/null; then
		replace "$1" "$scratch/original" || say "$1 has lost what --add-to had added: run that again"
		return 1
	fi
}

# rebuild IMAGE RELEASE refresh|remove|under [BUILDER]
rebuild() {
	is_added=no
	words=$(describe "$1") && is_added=yes
	words="${4-} $words"
	case $words in
	*dracut*other-archives* | *initramfs-tools*other-archives*)
		say "$1 is not rebuilt, since it would lose an archive or a boot configuration that was joined to it: rebuild it, and join that again"
		return 1
		;;
	*dracut* | *initramfs-tools*) ;;
	*) return 0 ;;
	esac
	has_modules "$2" || { say "$1 is not rebuilt, since its kernel's modules are not installed" && return 1; }
	scratch=$(mktemp -d /var/tmp/early-sysctl.XXXXXX || mktemp -d) || { say "$1 is not rebuilt" && return 1; }
	trap 'rm -rf "$scratch"' EXIT
	before=$(cksum <"$1")
	case $words in
	*dracut*) rebuild_with_dracut "$1" "$2" "$3" $is_added ;;
	*) rebuild_with_initramfs_tools "$1" "$2" "$3" $is_added ;;
	esac || { report_failure "$1" "$before" && return 1; }
}

# report_failure IMAGE CHECKSUM
report_failure() {
	if [ "$(cksum 2>/dev/null <"$1")" = "$2" ]; then
		say "$1 could not be rebuilt, and is as it was"
	else
		say "$1 could not be rebuilt, and has changed: build it again before you reboot"
	fi
}

# change_images --refresh|--remove-from [--force]
change_images() {
	[ ! -d /boot ] || "$program" "$1=/boot" ${2+"$2"} --log-level=notice
}

# name_other_images --refresh|--remove-from
name_other_images() {
	for image in /boot/initrd* /boot/initramfs*; do
		[ ! -L "$image" ] || continue
		words=$("$program" --is-added="$image" 2>/dev/null) || continue
		echo "$words" | grep -qx installed ||
			say "$image is left as it is, since it is not the image of an installed kernel: to change it, run early-sysctl $1=$image"
	done
}

boots_with() {
	grep -qE "(^| )$1=$program( |\$)" /proc/cmdline 2>/dev/null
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

remove() {
	"$share/early-sysctl.init" stop
	bring_back_stock_services
	remove_links
	drop_from_dracut_settings
	if boots_with rdinit; then
		say "the images keep early-sysctl, since this system boots with rdinit=$program: take that off the kernel command line before one is rebuilt"
	else
		change_images --remove-from --force
		name_other_images --remove-from
	fi
	rm -rf /etc/early-sysctl.additions /var/lib/early-sysctl
}

case ${1-}:$# in
refresh:*)
	change_images --refresh --force
	name_other_images --refresh
	;;
update:*)
	change_images --refresh
	;;
remove:*)
	if boots_with init; then
		say "this system boots with init=$program: take that off the kernel command line and reboot, and then remove the package"
		exit 1
	fi
	remove
	;;
remove-now:*)
	remove
	if boots_with init; then
		say "THE NEXT BOOT WILL FAIL, since the kernel command line has init=$program, which is being removed."
		say "Before you reboot, delete that and the words after \"--\" in your boot loader's settings, or install the package again."
	fi
	;;
rebuild:3)
	rebuild "$2" "$3" refresh || exit
	;;
rebuild-under:4)
	rebuild "$2" "$3" under "$4" || exit
	;;
rebuild-without:3)
	rebuild "$2" "$3" remove || exit
	;;
*)
	echo "Usage: $0 refresh|update|remove|remove-now" >&2
	exit 1
	;;
esac
exit 0
