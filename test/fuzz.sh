#!/bin/sh
# Run each fuzz target in turn for the time given, such as 2m.
set -eu
grep -rHo --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' cmd internal | while IFS=: read -r file func; do
	echo "${func#func } in ${file%/*}"
	"${GO:-go}" test -run='^$' -fuzz="^${func#func }\$" -fuzztime="$1" "./${file%/*}" </dev/null
done
