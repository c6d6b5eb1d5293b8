#!/bin/sh
# Buildroot's last post-build script: it fails if the target directory has a mistake.
# external.mk adds it, and exports the two EARLY_SYSCTL_ variables.
set -euf
target=$1

# The init script passes --legacy-modules too.
set -- --check --root="$target" --legacy-modules
if [ -n "${EARLY_SYSCTL_KERNEL_CONFIG-}" ]; then
	set -- "$@" --kernel-config="$EARLY_SYSCTL_KERNEL_CONFIG"
fi
# shellcheck disable=SC2086 # a list
if ! "$HOST_DIR/bin/early-sysctl" "$@" ${EARLY_SYSCTL_CHECK_OPTIONS-}; then
	echo "early-sysctl: correct these lines, or accept a kind of finding with --ignore=ID in BR2_PACKAGE_EARLY_SYSCTL_CHECK_OPTIONS" >&2
	echo "early-sysctl: to see the IDs, run: $HOST_DIR/bin/early-sysctl $* --json" >&2
	exit 1
fi
