#!/bin/sh
# rpm passes the number of versions that will be left.
if [ "$1" -eq 0 ]; then
	/usr/share/early-sysctl/maintain remove
fi
