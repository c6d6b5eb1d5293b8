#!/bin/bash
# The dracut module: dracut --add early-sysctl
#
# Settings for dracut.conf.d:
#   early_sysctl_etc=yes|no        take files from /etc (default: if host-only)
#   early_sysctl_load_missing=yes  run with --load-missing
#   early_sysctl_network=yes       run with --network
#   early_sysctl_binary=PATH       the binary, if it is in an unusual place
#
# shellcheck disable=SC2154 # dracut sets the variables that are not set here

# dracut's PATH has no /usr/local, so look beside this module first.
early_sysctl_find() {
	local candidate
	for candidate in "${early_sysctl_binary-}" "$moddir/../../../../bin/early-sysctl" \
		"${dracutsysrootdir-}"/usr/{local/,}{bin,sbin}/early-sysctl "$(type -P early-sysctl)"; do
		if [[ -f $candidate && -x $candidate ]]; then
			printf '%s\n' "$candidate"
			return 0
		fi
	done
	return 1
}

early_sysctl_options() {
	[[ ${early_sysctl_load_missing-} == yes ]] && printf ' --load-missing'
	[[ ${early_sysctl_network-} == yes ]] && printf ' --network'
	return 0
}

early_sysctl_wants_etc() {
	case ${early_sysctl_etc-} in
	yes) return 0 ;;
	no) return 1 ;;
	*) [[ ${hostonly-} ]] ;;
	esac
}

# Runs a view, with the build machine's own binary if the image is for another.
early_sysctl_view() {
	local binary options
	[[ ${dracutsysrootdir-} ]] && binary=$(type -P early-sysctl) || binary=$(early_sysctl_find)
	read -ra options <<<"$(early_sysctl_options)"
	if [[ -d ${srcmods-} ]]; then
		options+=(--kernel="$srcmods")
	else
		options+=(--kernel="$kernel")
	fi
	"$binary" "${options[@]}" --log-target=console "$@"
}

# Lists the files for this image. What is wrong with them is left to --check.
early_sysctl_list() {
	early_sysctl_view --list-files --root="${dracutsysrootdir:-/}" "$@" 2>/dev/null
}

early_sysctl_wanted() {
	if early_sysctl_wants_etc; then
		early_sysctl_list
	else
		early_sysctl_list --no-etc
	fi
}

# Copies one file. dracut's own functions cannot serve: they would follow a mask.
early_sysctl_copy() {
	local from=${dracutsysrootdir-}$1 name=$1
	# The image's /run is mounted over at boot.
	[[ $name == /run/* ]] && name=/etc/${name#/run/}
	mkdir -p "$initdir${name%/*}"
	rm -f "$initdir$name"
	if [[ -L $from && ($(readlink "$from") == /* || ! -e $from) ]]; then
		cp -P "$from" "$initdir$name"
	elif [[ -c $from ]]; then
		ln -s /dev/null "$initdir$name"
	elif [[ -L $from && $name == "$1" && ! -L ${from%/*} ]]; then
		cp -P "$from" "$initdir$name"
	else
		cp -L "$from" "$initdir$name"
	fi
	if [[ $name == /etc/* && ${hostonly-} && ${early_sysctl_etc-} != yes ]]; then
		mark_hostonly "$name"
	fi
}

early_sysctl_configuration() {
	local file
	local -A wanted=()
	while IFS= read -r file; do
		wanted[$file]=1
		[[ $file == *.ko || $file == *.ko.* || $file == "${srcmods%/}"/modules.* ]] || early_sysctl_copy "$file"
	done < <(early_sysctl_wanted)

	while IFS= read -r file; do
		[[ ($file == /etc/* || $file == /run/*) && ! ${wanted[$file]-} ]] || continue
		# Other modules may have added it. modprobe.d and networks are their business.
		if [[ $file == */modprobe.d/* || $file == */systemd/network/* ]]; then
			[[ -e $initdir$file ]] && continue
		else
			rm -f "$initdir$file"
		fi
		dwarn "early-sysctl: left out $file (early_sysctl_etc=yes would take it in)"
	done < <(early_sysctl_list)
}

# Installs one of this module's files, with the configured options in its commands.
early_sysctl_template() {
	mkdir -p "${2%/*}"
	sed "s/ --log-target=kmsg/&$(early_sysctl_options)/" "$moddir/$1" >"$2"
}

# The unit answers to the names of systemd's two, so that those do not run and
# whatever is ordered after them waits for it.
early_sysctl_unit() {
	local name
	early_sysctl_template early-sysctl.service "$initdir$systemdsystemunitdir/early-sysctl.service"
	mkdir -p "$initdir$systemdsystemconfdir/sysinit.target.wants"
	for name in sysinit.target.wants/early-sysctl systemd-sysctl systemd-modules-load; do
		ln -sfn "$systemdsystemunitdir/early-sysctl.service" "$initdir$systemdsystemconfdir/$name.service"
	done
	rm -rf "$initdir$systemdsystemconfdir"/systemd-{sysctl,modules-load}.service.d
	if [[ -f $initdir$udevdir/rules.d/99-systemd.rules ]]; then
		sed -i '/RUN.*systemd-sysctl/d' "$initdir$udevdir/rules.d/99-systemd.rules"
	fi
}

check() {
	if ! early_sysctl_find >/dev/null; then
		dinfo "early-sysctl: the binary was not found: install it, or set early_sysctl_binary"
		return 1
	fi
	return 255 # only when asked for
}

depends() {
	echo base
}

installkernel() {
	local file modules=()
	while IFS= read -r file; do
		[[ $file == *.ko || $file == *.ko.* ]] || continue
		file=${file##*/}
		modules+=("${file%%.ko*}")
	done < <(early_sysctl_wanted)
	if ((${#modules[@]})); then
		hostonly='' instmods "${modules[@]}"
	fi
	return 0
}

install() {
	local finding
	case ${early_sysctl_etc-} in
	'' | yes | no) ;;
	*) dwarn "early-sysctl: early_sysctl_etc=$early_sysctl_etc is ignored: write yes or no" ;;
	esac
	mkdir -p "$initdir/usr/bin" "$initdir/etc"
	cp --remove-destination "$(early_sysctl_find)" "$initdir/usr/bin/early-sysctl"
	# It is how the binary knows an initrd. dracut-ng leaves it out without systemd.
	[[ -e $initdir/etc/initrd-release || -L $initdir/etc/initrd-release ]] || : >"$initdir/etc/initrd-release"
	early_sysctl_configuration
	early_sysctl_template 99-early-sysctl.rules "$initdir$udevdir/rules.d/99-early-sysctl.rules"
	if dracut_module_included systemd; then
		early_sysctl_unit
	else
		# Where hooks live differs between versions, and inst_hook knows.
		early_sysctl_template early-sysctl.sh "$DRACUT_TMPDIR/early-sysctl.sh"
		chmod +x "$DRACUT_TMPDIR/early-sysctl.sh"
		dracutsysrootdir='' inst_hook pre-udev 05 "$DRACUT_TMPDIR/early-sysctl.sh"
	fi

	# The image has no indexes yet, so the modules are looked up where they came from.
	while IFS= read -r finding; do
		dwarn "early-sysctl: $finding"
	done < <(early_sysctl_view --check --root="$initdir" 2>&1)
	return 0
}
