#!/bin/bash
# The dracut module: dracut --add early-sysctl
#
# Settings for dracut.conf.d:
#   early_sysctl_etc=yes|no          take files from /etc (default: if host-only)
#   early_sysctl_load_missing=yes    run with --load-missing
#   early_sysctl_network=yes         run with --network
#   early_sysctl_legacy_modules=yes  run with --legacy-modules
#   early_sysctl_binary=PATH         the binary, if it is in an unusual place
#
# shellcheck disable=SC2154 # dracut sets the variables that are not set here

# Gives the first of the usual places that has a binary and passes a test. dracut's
# PATH has no /usr/local, so it looks beside this module too.
early_sysctl_find() {
	local candidate in_sysroot=()
	[[ ${dracutsysrootdir-} ]] && in_sysroot=("$dracutsysrootdir"/usr/{local/,}{bin,sbin}/early-sysctl)
	for candidate in "${early_sysctl_binary-}" "${in_sysroot[@]}" \
		"$moddir/../../../../bin/early-sysctl" /usr/{local/,}{bin,sbin}/early-sysctl "$(type -P early-sysctl)"; do
		if [[ -f $candidate && -x $candidate ]] && "${1:-true}" "$candidate"; then
			printf '%s\n' "$candidate"
			return 0
		fi
	done
	return 1
}

# The image's binary may be for another architecture, or the tiny build, which can
# list the files for an image but not pack them.
early_sysctl_lists() {
	"$1" --list-files --real-root --root="$moddir" >/dev/null 2>&1
}

early_sysctl_packs() {
	"$1" --pack=- --pack-omit=binary --real-root --root="$moddir" >/dev/null 2>&1
}

# Prints yes or no for one of our settings, or nothing if it is not set to either.
early_sysctl_answer() {
	local name=early_sysctl_$1
	local value=${!name-}
	case ${value,,} in
	y | yes | 1 | true | t | on) echo yes ;;
	n | no | 0 | false | f | off) echo no ;;
	esac
}

early_sysctl_options() {
	[[ $(early_sysctl_answer load_missing) == yes ]] && printf ' --load-missing'
	[[ $(early_sysctl_answer network) == yes ]] && printf ' --network'
	[[ $(early_sysctl_answer legacy_modules) == yes ]] && printf ' --legacy-modules'
	return 0
}

# early_sysctl_run ROOT OPTION...
early_sysctl_run() {
	local options kernel=$kernel
	read -ra options <<<"$(early_sysctl_options)"
	[[ -d ${srcmods-} ]] && kernel=$srcmods
	SYSTEMD_LOG_TARGET=console "$(early_sysctl_find early_sysctl_packs || early_sysctl_find early_sysctl_lists)" --root="${1:-/}" --kernel="$kernel" --real-root "${options[@]}" "${@:2}"
}

# Runs it on the files that this image is to have.
early_sysctl_host() {
	if [[ $(early_sysctl_answer etc) == no || $(early_sysctl_answer etc) != yes && ! ${hostonly-} ]]; then
		set -- --no-etc "$@"
	fi
	early_sysctl_run "${dracutsysrootdir-}" "$@"
}

# Does the work of --pack=$1 where only the tiny build is installed.
early_sysctl_pack_by_list() {
	local file from name
	command install -D -m 755 "$(early_sysctl_find)" "$1/usr/bin/early-sysctl" || return
	while IFS= read -r file; do
		[[ $file == */lib/modules/* || $file == */firmware/* || $file == "${srcmods:-/lib/modules}"/* ]] && continue # dracut installs those
		from=${dracutsysrootdir-}$file name=${file/#\/run\//\/etc\/}
		mkdir -p "$1${name%/*}"
		if [[ -L $from && ($(readlink "$from") == /* || ! -f $from || $name == "$file" && ! -L ${from%/*}) ]]; then
			cp -P "$from" "$1$name"
		else
			cp -L --preserve=mode "$from" "$1$name"
		fi
	done < <(early_sysctl_host --list-files 2>/dev/null)
	mkdir -p "$1/usr/lib/udev/rules.d"
	early_sysctl_template hotplug.rules "$1/usr/lib/udev/rules.d/99-early-sysctl.rules"
}

# Notes a path of the image before it is changed, for rd.early_sysctl=0 to undo.
early_sysctl_claim() {
	local before=$initdir/usr/lib/early-sysctl/before
	mkdir -p "$before${1%/*}" "$initdir${1%/*}"
	printf '%s\n' "$1" >>"$before.list"
	if [[ -e $initdir$1 || -L $initdir$1 ]]; then
		mv "$initdir$1" "$before$1"
	fi
}

# Copies from a packed directory. dracut's own functions would follow a mask.
early_sysctl_take() {
	local name
	while IFS= read -rd '' name; do
		name=${name#"$1"}
		[[ ! -L $1$name && ! -L $initdir$name ]] && cmp -s "$1$name" "$initdir$name" && continue
		early_sysctl_claim "$name"
		cp -P --preserve=mode "$1$name" "$initdir$name"
		if [[ $name == /etc/*.* && $name != /etc/early-sysctl.flags && ${hostonly-} && $(early_sysctl_answer etc) != yes ]]; then
			mark_hostonly "$name"
		fi
	done < <(find "$1$2" \( -type f -o -type l \) -print0 2>/dev/null | sort -z)
}

# Installs one of this module's files, with the configured options in its commands.
early_sysctl_template() {
	mkdir -p "${2%/*}"
	sed "s/ --log-target=kmsg/&$(early_sysctl_options)/" "$moddir/$1" >"$2"
}

# Prints the lines by which the unit that ours replaces gets its credentials. They differ
# between versions of systemd.
early_sysctl_credentials() {
	local stock=systemd/system/systemd-sysctl.service
	grep -hsE '^[[:space:]]*(Import|Load|Set)Credential' "${dracutsysrootdir-}$systemdsystemunitdir/systemd-sysctl.service" \
		"$initdir"/{usr/lib,etc}/$stock.d/*.conf
	return 0
}

# generator.sh chooses between the two units at boot.
early_sysctl_unit() {
	local name rules=$udevdir/rules.d/99-systemd.rules units=/usr/lib/systemd/system
	early_sysctl_template early-sysctl.service "$initdir$units/early-sysctl.service"
	early_sysctl_credentials >>"$initdir$units/early-sysctl.service"
	cp "$moddir/early-sysctl-undo.service" "$initdir$units"
	command install -D -m 755 "$moddir/generator.sh" "$initdir$units-generators/early-sysctl-generator"
	for name in "$initdir"/etc/systemd/system/systemd-{sysctl,modules-load}.service.d; do
		[[ -d $name ]] && mv "$name" "$initdir/usr/lib/early-sysctl" # they would apply to our unit
	done
	if [[ -f $initdir$rules ]]; then
		early_sysctl_claim "$rules"
		sed '/RUN.*systemd-sysctl/d' "$initdir/usr/lib/early-sysctl/before$rules" >"$initdir$rules"
	fi
}

early_sysctl_fail() {
	dfatal "early-sysctl: $*"
	exit 1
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

# dracut installs the modules itself, so that its rules for them hold.
installkernel() {
	local file name
	while IFS= read -r file; do
		[[ $file == *.ko || $file == *.ko.* ]] || continue
		name=${file##*/} name=${name%%.ko*}
		hostonly='' instmods "$name"
		[[ $(find "$initdir" -name "$name.ko*" -print -quit) ]] ||
			dwarn "early-sysctl: the module $name is needed but omitted, so it will not load: take it out of omit_drivers, or off the list"
	done < <(early_sysctl_host --list-files 2>/dev/null)
	return 0
}

install() {
	local line examine packed=$DRACUT_TMPDIR/early-sysctl
	for line in early_sysctl_{etc,load_missing,network,legacy_modules}; do
		[[ ! ${!line-} || $(early_sysctl_answer "${line#early_sysctl_}") ]] || dwarn "early-sysctl: $line=${!line} is ignored: write yes or no"
	done
	early_sysctl_find early_sysctl_lists >/dev/null ||
		early_sysctl_fail "no binary that this machine can run will read the configuration: install the full build of early-sysctl here too"
	command install -d -m 700 "$packed"/{host,image} # as private as dracut's images are
	if early_sysctl_find early_sysctl_packs >/dev/null; then
		line=$(early_sysctl_host --pack="$packed/host" --pack-omit=modules --binary="$(early_sysctl_find)" 2>&1) ||
			early_sysctl_fail "${line##*$'\n'} (set early_sysctl_binary to choose the image's binary)"
		rm -rf "$packed/host/usr/lib/udev"
		examine=(--pack="$packed/image" "--pack-omit=binary,modules")
		# Whether the tiny build will do depends on the whole image, so it is chosen in the second packing.
		if [[ ! ${early_sysctl_binary-} && $(early_sysctl_find) -ef $(early_sysctl_find early_sysctl_packs) ]]; then
			examine=(--pack="$packed/image" --pack-omit=modules --pack-tiny)
			line=${dracutsysrootdir-}/boot/config-$kernel
			[[ -r $line ]] && examine+=(--kernel-config="$line")
			rm "$packed/host/usr/bin/early-sysctl"
		fi
	else
		early_sysctl_pack_by_list "$packed/host" || early_sysctl_fail "the binary could not be copied"
		examine=(--check)
	fi
	early_sysctl_take "$packed/host"
	while IFS= read -r line; do
		[[ $line != /etc/* && $line != /run/* || -e $initdir/etc/${line#/*/} || -L $initdir/etc/${line#/*/} ]] ||
			dwarn "early-sysctl: left out $line (early_sysctl_etc=yes would take it in)"
	done < <(early_sysctl_run "${dracutsysrootdir-}" --list-files 2>/dev/null)

	# The findings and the udev rules are about the image, which has other modules' files too.
	while IFS= read -r line; do
		if [[ $line == "the image runs "* || $line == *": notice: "* ]]; then dinfo "early-sysctl: $line"; else dwarn "early-sysctl: $line"; fi
	done < <(early_sysctl_run "$initdir" "${examine[@]}" 2>&1)
	for line in /usr/lib/udev /usr/bin/early-sysctl /usr/lib/early-sysctl/hints; do
		early_sysctl_take "$packed/image" "$line"
	done
	[[ -x $initdir/usr/bin/early-sysctl ]] || command install -D -m 755 "$(early_sysctl_find)" "$initdir/usr/bin/early-sysctl" # if that packing has failed

	inst_multiple ln mkdir mv rm
	command install -D -m 755 "$moddir/undo.sh" "$initdir/usr/lib/early-sysctl/undo"
	if dracut_module_included systemd; then
		early_sysctl_unit
	else
		# Where hooks live differs between versions, and inst_hook knows.
		early_sysctl_template early-sysctl.sh "$packed/early-sysctl.sh"
		chmod +x "$packed/early-sysctl.sh"
		dracutsysrootdir='' inst_hook pre-udev 05 "$packed/early-sysctl.sh"
	fi
}
