#!/bin/sh
# Run the tests and print what a reader needs: failures, the reason for each
# skip, and a count. With NO_SKIP set, a skip is a failure. The whole log, with
# each test's time, stays in bin/test.log.
set -u
mkdir -p bin
log=bin/test.log
go=${GO:-go}
status=0

# Some tests mostly wait, so one more runs at a time than there are CPUs.
go_test() { "$go" test -count=1 -timeout=30m -parallel=$(($(nproc) + 1)) -v "$@" || status=1; }

# The boots have time limits, so no other package runs beside them.
{
	# shellcheck disable=SC2046 # a list
	go_test "$@" $("$go" list -e ./... | grep -v /test/booted)
	go_test "$@" ./test/booted
} >"$log" 2>&1

if [ "$status" -ne 0 ]; then
	grep -vE '^ *(=== |--- PASS)' "$log"
else
	grep -E '^ok|measured: ' "$log"
	sed -nE 's/^ *[a-z_]+\.go:[0-9]+: (needs .*)/\1/p' "$log" | sort | uniq -c | sed 's/^ *\([0-9]*\) /skipped (\1): /'
fi
count() { grep -c "^ *--- $1" "$log"; }
skipped=$(count SKIP)
echo "$(count PASS) passed, $(count FAIL) failed, $skipped skipped; the log is $log"
if [ -n "${NO_SKIP-}" ] && [ "$skipped" -ne 0 ]; then
	grep '^ *--- SKIP' "$log"
	exit 1
fi
exit "$status"
