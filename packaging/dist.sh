#!/bin/sh
# Build the release files. The same commit and Go version give the same bytes.
# Usage, through "make dist": dist.sh DIR [GOARCH...]
set -eu
umask 022
unset GOARM GOMIPS # the Makefile has those of a release
mkdir -p "$1"
out=$(cd "$1" && pwd)
shift
[ $# -gt 0 ] || set -- amd64 arm64 arm riscv64 mipsle
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || echo 1)}
export SOURCE_DATE_EPOCH
config=$PWD/packaging/nfpm.yaml
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
rm -f "$out"/early-sysctl[-_]*

# The binary has others' code linked in, whose licences ask to go along with it.
{
	printf 'The Go standard library\n\n'
	cat "$("$GO" env GOROOT)/LICENSE" 2>/dev/null || echo 'See https://go.dev/LICENSE'
	"$GO" list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/early-sysctl |
		sort -u | while read -r module dir; do
		printf '\n\n%s\n\n' "$module"
		cat "$dir/LICENSE"
	done
} >"$out/THIRD-PARTY"

mkdir -p "$work/root/etc/apk" # for which "make install" has a hook
for arch; do
	GOOS=linux GOARCH=$arch make -s install BIN="$work/bin" DESTDIR="$work/root" PREFIX=/usr VERSION="$VERSION"
	cp "$work/bin/early-sysctl" "$out/early-sysctl-$VERSION-linux-$arch"
	cp "$work/bin/early-sysctl-tiny" "$out/early-sysctl-tiny-$VERSION-linux-$arch"
	gzip -9nf "$work"/root/usr/share/man/man8/*.8
	install -D -m 644 "$out/THIRD-PARTY" "$work/root/usr/share/doc/early-sysctl/THIRD-PARTY"
	printf 'early-sysctl (%s) unstable; urgency=medium\n\n  * Release %s.\n\n -- %s  %s\n' "$VERSION" "$VERSION" \
		"$(sed -n 's/^maintainer: //p' "$config")" "$(date -Rud "@$SOURCE_DATE_EPOCH")" | gzip -9n >"$work/root/usr/share/doc/early-sysctl/changelog.gz"
	install -m 644 packaging/lintian-overrides "$work/root"
	cp -R packaging/scripts "$work/root"
	find "$work/root" -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
	[ "$arch" = arm ] && arch=arm7
	for format in deb rpm apk; do
		(cd "$work/root" && ARCH=$arch "$NFPM" package -f "$config" -p "$format" -t "$out" >/dev/null)
	done
done
# rpm gets the paths of dpkg's triggers.
watched=$(sed -n '/interest_noawait/,/]/p' "$config" | grep -o '/[^ ,]*')
for package in "$out"/early-sysctl-*.rpm; do
	# shellcheck disable=SC2086 # a list
	GOOS='' GOARCH='' "$GO" run ./packaging/rpmtriggers "$package" packaging/scripts/rpm-filetrigger.sh $watched
done
cd "$out"
sha256sum early-sysctl[-_]* >SHA256SUMS
cat SHA256SUMS
