# shellcheck shell=sh
# Each call must leave the same status, modules and parameters under kmod's modprobe and ours.
outcome() {
	"$@" >/dev/null 2>&1
	echo "$? $(cut -d' ' -f1 /proc/modules | sort | xargs) $(cat /sys/module/loop/parameters/max_loop 2>/dev/null)"
	cut -d' ' -f1 /proc/modules | while read -r module; do rmmod "$module"; done
}
mounts
put /etc/modprobe.d/a.conf "blacklist dummy" "alias both crc8" "alias both padlock_aes" "alias last padlock_aes" "alias last crc8" \
	"alias gone absent" "install fails /bin/false" "install works /bin/true"
while read -r call; do
	# shellcheck disable=SC2086 # a list
	expect "modprobe $call" "$(outcome /ours/modprobe $call)" "$(outcome /theirs/modprobe $call)"
done <<CALLS
-q -- rtnl-link-ifb
-q -- absent
absent
br_netfilter
dummy
-b dummy
-q -- rtnl-link-dummy
loop max_loop=3
loop max_loop=nonsense
-qab dummy loop crc8
-a absent loop
loop --quiet
unix
padlock_aes
both
last
gone
fails
works
-q
-v dummy
-qs loop
--help
CALLS
mentions "a file" "$(outcome /ours/modprobe "$(find /lib/modules -name crc8.ko)")" "0 crc8"
for call in "-v loop" "-qs loop" loop.ko -qa; do
	# shellcheck disable=SC2086 # a list
	expect "as busybox: modprobe $call" "$(outcome /ours/modprobe $call)" "$(outcome busybox modprobe $call)"
done
expect MODPROBE_OPTIONS "$(outcome env MODPROBE_OPTIONS=-b /ours/modprobe dummy)" "$(outcome env MODPROBE_OPTIONS=-b /theirs/modprobe dummy)"
put /etc/modprobe.conf "options loop max_loop=3"
expect /etc/modprobe.conf "$(outcome /ours/modprobe loop)" "$(outcome busybox modprobe loop)"
mentions "that file counts" "$(outcome /ours/modprobe loop)" "loop 3"
rm /etc/modprobe.conf
mentions "another option" "$(/ours/modprobe -r loop 2>&1; echo "status $?")" "install kmod for the rest
status 1"
expect "-q is quiet" "$(/ours/modprobe -q absent 2>&1)" ""

# A flat tree that depmod has never seen.
tree=/lib/modules/$(uname -r)
want=$(outcome /theirs/modprobe -a br_netfilter rtnl-link-ifb)
find "$tree" -name '*.ko*' -exec mv {} "$tree" ';'
rm -r "$tree"/modules.* "$tree/kernel"
put /etc/modules-load.d/a.conf br_netfilter rtnl-link-ifb
expect "a flat tree" "$(outcome early-sysctl)" "$want"
expect "depmod is advised once" "$(early-sysctl 2>&1 | grep -c depmod)" 1
mv "$tree" /lib/modules/1.2.3
mentions "another release's tree" "$(early-sysctl 2>&1)" "no module tree for $(uname -r), only for 1.2.3"
