#!/bin/sh
set -e
if [ "$1" = remove ]; then
	/usr/share/early-sysctl/maintain remove
fi
