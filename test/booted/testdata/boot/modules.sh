# shellcheck shell=sh disable=SC2016 # $before and $probe are evaluated later
# Each rule for modules, with the real systemd-modules-load and with ours.
mounts
tree=/lib/modules/$(uname -r)
: >/cmdline
mount -o bind /cmdline /proc/cmdline
export SYSTEMD_LOG_TARGET=console

loaded() {
	awk '{ print $1 }' /proc/modules | sort | xargs
}

# shellcheck disable=SC2046 # one word for each module
unload() {
	for _ in 1 2 3 4; do
		read -r _ </proc/modules || break
		rmmod $(awk '{ print $1 }' /proc/modules) 2>/dev/null
	done
}

# attempt PROGRAM...: the status, the modules, and what $probe says afterwards.
attempt() {
	rm -f /run/mark
	eval "$before"
	"$@" 2>/tmp/messages
	echo "$? $(loaded)$(eval "$probe")"
	unload
}

# scene LIST RULES CMDLINE
scene() {
	put /etc/modules-load.d/a.conf "$(printf %b "$1")"
	put /etc/modprobe.d/a.conf "$(printf %b "${2-}")"
	echo "${3-}" >/cmdline
}

# rule NAME WANT LIST RULES CMDLINE: both programs give WANT, a pattern.
rule() {
	name=$1 want=$2
	shift 2
	scene "$@"
	# shellcheck disable=SC2086 # no word, or one
	theirs=$(attempt /theirs/systemd-modules-load $operand) ours=$(attempt /ours/systemd-modules-load $operand)
	# shellcheck disable=SC2254 # a pattern
	case $theirs in
	$want) expect "$name" "$ours" "$theirs" ;;
	*) expect "$name, by systemd" "$theirs" "$want" ;;
	esac
	before='' probe='' operand=''
}

# The whole job under its own name.
put /etc/sysctl.d/a.conf 'net.bridge.bridge-nf-call-iptables = 0'
scene br_netfilter
probe='echo " $(key net/bridge/bridge-nf-call-iptables)"'
expect "modules, then settings" "$(attempt early-sysctl)" "0 br_netfilter bridge llc stp 0"
probe=''

rule "comments and dashes" "0 crc16 nls_utf8" '# crc8\n; crc8\n\n  crc16  \nnls-utf8\ncrc16'
rule "command line" "0 crc16 crc8 nls_utf8" '' '' 'modules_load=crc16,crc8 modules-load=nls_utf8 rd.modules_load=tun'
put /etc/initrd-release ''
rule "command line in an initrd" "0 tun" '' '' 'rd.modules_load=tun'
rm /etc/initrd-release
put /usr/lib/modules-load.d/a.conf tun
put /run/modules-load.d/b.conf crc8
rule "drop-in directories" "0 crc16 crc8" crc16
rm /usr/lib/modules-load.d/a.conf /run/modules-load.d/b.conf
put /run/list crc8
operand=/run/list
rule "operand" "0 crc8" crc16 '' modules_load=tun
operand=/none
rule "missing operand" "1 " crc16

rule "alias with soft dependency" "0 *nf_conntrack *" ip_conntrack
rule "alias of modprobe.d beats a name" "0 crc8" crc16 'alias crc16 crc8'
rule "alias for several" "0 crc16 crc8" both 'alias bo[t]h crc16\nalias b* crc8'
rule "alias to nothing" "0 " x 'alias x none'
rule "symbol" "0 crc8" symbol:crc8_populate_msb
rule "install beats modules.alias" "0 " char-major-10-200 'install char-major-10-200 true'
rule "built in" "0 " 'unix\nipv6\nnet-pf-10'
rule "not found" "0 crc16" 'none\ncrc8.ko\ncrc8 a=1\ncrc16'
rule "unbalanced bracket" "1 crc16" 'a]\ncrc16'

loop='cd /sys/module/loop/parameters; echo "" $(cat max_loop max_part)'
probe=$loop
rule "options" "0 loop 3 1" loop 'options loop \\\n\tmax_loop=2\noptions loop max_loop=3 max_part=1'
probe=$loop
rule "options of an alias" "0 loop 2 0" x 'alias x loop\noptions x max_loop=2'
probe=$loop
rule "options on the command line" "0 loop 4 1" loop 'options loop max_loop=2' 'loop.max_loop="4" "loop.max_part=1"'
rule "bad option" "1 crc16" 'loop\ncrc16' 'options loop max_loop=many'
rule "bad line in modprobe.d" "0 crc16" crc16 'nonsense\nremove crc16 false\nweakdep crc16 crc8'

rule "blacklist" "0 " 'crc16\nchar-major-10-200' 'blacklist crc16\nblacklist tun'
rule "blacklist on the command line" "0 crc8" 'nls-utf8\ncrc16\ncrc8' '' modprobe.blacklist=crc16,nls_utf8
rule "blacklisted dependency" "0 crc8 llc stp" stp 'blacklist llc\nblacklist crc8\nsoftdep stp pre: crc8'

install='install crc16 echo " $MODPROBE_MODULE" $CMDLINE_OPTS >/run/mark\noptions crc16 a=1'
probe='cat /run/mark'
rule "install" "0  crc16 a=1" crc16 "$install"
probe='cat /run/mark 2>/dev/null'
rule "soft dependency beats install" "0 crc16 crc8" crc16 "$install"'\nsoftdep crc16 post: crc8'
before='insmod $(find $tree -name "crc16.ko*")' probe='cat /run/mark 2>/dev/null'
rule "already loaded" "0 crc16" crc16 "$install"
rule "failed install" "1 crc8" 'crc16\ncrc8' 'install crc16 false'
rule "failed install of a dependency" "1 " stp 'install llc false'
rule "unknown symbol" "0 " stp 'install llc true'

rule "soft dependencies" "0 crc16 crc8 nls_utf8" crc16 'softdep crc16 pre: none crc8 post: nls_utf8'
rule "soft loop" "0 crc16 crc8" crc16 'softdep crc16 pre: crc8\nsoftdep crc8 pre: crc16'
rule "soft loop through a hard one" "0 llc stp" llc 'softdep llc pre: stp'
rule "failed soft dependency" "0 crc16" crc16 'softdep crc16 pre: nls_cp857'
rule "no post after a failure" "1 " nls_cp857 'softdep nls_cp857 post: crc16'
rule "no such device" "0 *" padlock_aes
rule "damaged module" "1 crc16" 'nls_cp857\ncrc16'
crc8=$(find "$tree" -name "crc8.ko*")
mv "$crc8" /tmp/gone
rule "missing file" "0 crc16" 'crc8\ncrc16'
mv /tmp/gone "$crc8"

# A module whose signature was lost would show "(E)".
signed='grep -o "(.*)" /proc/modules'
for form in plain:nls_ascii xz:nls_cp437 zstd:nls_cp852; do
	probe=$signed
	rule "form ${form%:*}" "0 ${form#*:}" "${form#*:}"
done

# The newest kmod leaves xz to the kernel, which knows no CRC64.
scene nls_cp850
probe=$signed
expect "form xz-crc64" "$(attempt early-sysctl)" "0 nls_cp850"

# systemd 252 differs on these: its kmod has no gzip, and it fails on module_blacklist=.
scene nls_cp855
probe=$signed
plain=$(attempt /theirs/systemd-modules-load)
cp /cp855.gz "$tree/kernel/fs/nls/nls_cp855.ko"
expect "form gzip" "$(attempt early-sysctl), $plain" "0 nls_cp855, 0 nls_cp855"
scene cordic '' module_blacklist=cordic
expect "module_blacklist" "$(attempt early-sysctl)" "0 "

scene nls_cp852
expect "tiny lacks zstd" "$(attempt early-sysctl-tiny)" "1 "
mentions "tiny says so" "$(cat /tmp/messages)" "this tiny build has no decompressors"
scene 'nls_ascii\nnls_cp437'
if [ -e /sys/module/compression ]; then want="0 nls_ascii nls_cp437"; else want="1 nls_ascii"; fi
expect "tiny has the kernel decompress" "$(attempt early-sysctl-tiny)" "$want"

# /proc/modules has the newest first.
scene 'tun\ncrc8\nstp\ncrc16'
probe='echo ";" $(cut -d" " -f1 /proc/modules)'
mentions "one job keeps the order" "$(attempt early-sysctl --jobs=1)" "; crc16 stp llc crc8 tun"
probe=''
attempt early-sysctl --jobs=8 >/dev/null
expect "messages keep the order" "$(awk '/is loaded/ { print $3 }' /tmp/messages | xargs)" "tun crc8 stp crc16"

# Only text indexes, as busybox writes them.
rm "$tree"/modules.*.bin "$tree"/modules.dep "$tree"/modules.alias "$tree/kernel/fs/nls/nls_cp85"*
busybox depmod
scene 'br_netfilter\nchar-major-10-200\nsymbol:crc16'
expect "busybox's depmod" "$(attempt early-sysctl)" "0 br_netfilter bridge crc16 llc stp tun"

# The kernel would drop all but ten of these lines.
scene ''
i=0
while [ $((i += 1)) -le 40 ]; do echo "net.none$i = 1"; done >/etc/sysctl.d/a.conf
echo "vm.swappiness = $(yes x | head -n 2000 | tr -d '\n')" >>/etc/sysctl.d/a.conf
SYSTEMD_LOG_TARGET='' early-sysctl 2>&-
expect "warnings in the kernel log" "$(dmesg -r | grep -c '^<28>.*early-sysctl.*does not exist')" 40
expect "the error after them" "$(dmesg -r | grep -c '^<27>.*vm.swappiness.*write a whole number')" 1
