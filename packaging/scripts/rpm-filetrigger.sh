#!/bin/sh
# The same transaction may have removed early-sysctl.
if [ -x /usr/share/early-sysctl/maintain ]; then
	/usr/share/early-sysctl/maintain update
fi
