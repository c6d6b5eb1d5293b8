#!/bin/sh
# For rd.early_sysctl=0: take out the files that early-sysctl added to the image,
# and bring back those that it displaced.

before=/usr/lib/early-sysctl/before
while IFS= read -r name; do
	rm -f "$name"
	if [ -e "$before$name" ] || [ -L "$before$name" ]; then
		mv "$before$name" "$name"
	fi
done <$before.list
: >$before.list
