# shellcheck shell=sh
# What a sandbox cannot show, with the real networkd and with us.
mounts
early-sysctl
mount -o remount,ro /sys # so networkd waits for no udev
rm /run/systemd/container
/theirs/ip link set eth0 address 02:00:00:00:00:02
/theirs/ip link add four type ipip local 192.0.2.1 remote 192.0.2.2
/theirs/ip link add six type ip6tnl local 2001:db8::1 remote 2001:db8::2
/theirs/ip link add label type dummy
put /etc/systemd/network/0.network '[Match]' PermanentMACAddress=02:00:00:00:00:02 '[Network]' IPv6HopLimit=9
put /etc/systemd/network/1.network '[Match]' PermanentMACAddress=02:00:00:00:00:01 '[Network]' IPv6HopLimit=1
put /etc/systemd/network/2.network '[Match]' MACAddress=192.0.2.1 Kind=ipip '[Network]' IPv6HopLimit=2
put /etc/systemd/network/3.network '[Match]' MACAddress=2001:db8::1 Type=tunnel6 '[Network]' IPv6HopLimit=3
put /etc/systemd/network/4.network '[Match]' Name=label Virtualization=vm '[Network]' MPLSRouting=yes

keys="net/ipv6/conf/eth0/hop_limit net/ipv6/conf/four/hop_limit net/ipv6/conf/six/hop_limit net/mpls/conf/label/input"
values() { for name in $keys; do key "$name"; done | xargs; }
early-sysctl --network
expect "ours" "$(values)" "1 2 3 1"
for name in $keys; do echo 0 >"/proc/sys/$name" || echo 64 >"/proc/sys/$name"; done 2>/dev/null
expect "reset" "$(values)" "64 64 64 0"
/theirs/networkd &
for _ in $(seq 300); do [ "$(values)" = "1 2 3 1" ] || sleep 0.1; done
expect "networkd's" "$(values)" "1 2 3 1"
