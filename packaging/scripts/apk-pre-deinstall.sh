#!/bin/sh
# apk goes on whatever this script answers.
exec /usr/share/early-sysctl/maintain remove-now
