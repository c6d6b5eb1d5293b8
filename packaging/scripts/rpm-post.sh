#!/bin/sh
# rpm passes the number of versions that are installed now. Over 1 is an upgrade.
if [ "$1" -gt 1 ]; then
	/usr/share/early-sysctl/maintain refresh
fi
