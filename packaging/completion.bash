# shellcheck shell=bash
# bash completion for early-sysctl(8). It needs no bash-completion library.

_early_sysctl() {
	local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} word words=()
	local options=(
		--verify --save= --revert= --jobs= --watch --background --exec --system-conf --unmount
		--check --strict --kind= --kernel-config= --ignore=
		--status --diff --explain= --dry-run --cat-config --tldr --list-files
		--add-to= --remember --refresh= --remove-from= --force
		--pack= --binary= --pack-drivers= --pack-modprobe
		--root= --kernel= --prefix= --interface= --inline --network --no-etc
		--load-missing --legacy-modules --coldplug --modules --no-modules --initrd= --real-root
		--json --log-level= --log-target= --help --version
		--put-back --is-enabled --is-added= --if-remembered --same-as= --pack-tiny --pack-omit= --keys-of= --no-pager
	)
	# bash makes a word of the "=" in --option=value.
	if [[ $current == = ]]; then
		current=
	elif [[ $previous == = ]]; then
		previous=${COMP_WORDS[COMP_CWORD - 2]}
	fi

	# Names are read as lines and never expanded: an interface may be called "*".
	case $previous in
	--log-level) words=(err warning notice info debug) ;;
	--log-target) words=(auto console kmsg) ;;
	--kind) words=(sysctl.d modules-load.d modprobe.d) ;;
	--initrd) words=(yes no) ;;
	--interface) mapfile -t words < <(command ls -A /sys/class/net 2>/dev/null) ;;
	--kernel) mapfile -t words < <(command ls /lib/modules 2>/dev/null) ;;
	--revert | --save) mapfile -t words < <(command ls /run/sysctl.d 2>/dev/null) ;;
	--explain | --prefix) mapfile -t words < <(cd /proc/sys && find . -type f 2>/dev/null | cut -c3- | tr ./ /.) ;;
	--pack-omit) words=(binary modules firmware "binary,modules") ;;
	--keys-of) mapfile -t words < <(command ls /sys/module 2>/dev/null) ;;
	--root | --pack) mapfile -t words < <(compgen -d -- "$current") ;;
	--exec) mapfile -t words < <(compgen -c -- "$current") ;;
	--pack-drivers) words=(present) ;;
	--jobs) ;;
	*) [[ $current == -* ]] && words=("${options[@]}") ;;
	esac
	COMPREPLY=()
	for word in "${words[@]}"; do
		[[ $word == "$current"* ]] || continue
		[[ $word == --* ]] || printf -v word %q "$word"
		COMPREPLY+=("$word")
	done
	if [[ ${COMPREPLY[0]-} == --*= ]]; then
		compopt -o nospace 2>/dev/null
	fi
	return 0
}

complete -o default -F _early_sysctl early-sysctl
