# shellcheck shell=sh
# Any init: it can fork, and the keys of a.conf have their values.
mounts
while IFS='=' read -r name value; do
	await "$name" "$name" "$value"
done </etc/sysctl.d/a.conf
