# shellcheck shell=sh
# Unpack Debian packages into the user's cache, through an apt state of our own.
# Nothing is installed, and the machine's own apt state is only read.
PATH=$PATH:/usr/sbin:/sbin
cache=${XDG_CACHE_HOME:-$HOME/.cache}/early-sysctl
work=$(mkdir -p "$cache" && mktemp -d "$cache/.work.XXXXXX")
trap 'rm -rf "$work"' EXIT

apt() {
	program=apt-$1
	shift
	"$program" -qq -o Dir::Etc::sourcelist="$state/sources.list" -o Dir::Etc::sourceparts=- -o Dir::State::lists="$state/lists" \
		-o Dir::State::status="$state/status" -o Dir::Cache="$state/cache" -o APT::Architecture="$arch" \
		-o APT::Architectures="$arch" -o APT::Sandbox::User=root -o Debug::NoLocking=1 "$@"
}

# use SUITE ARCH: "stable" is this machine's release, with its updates.
use() {
	arch=$2 state=$work/apt-$1-$2
	[ -d "$state" ] && return
	mkdir -p "$state/lists/partial" "$state/cache/archives/partial"
	: >"$state/status"
	# shellcheck disable=SC2016 # apt's own variables
	apt-get indextargets --format '$(REPO_URI) $(RELEASE) $(LABEL)' 'Origin: Debian' | sort -u | while read -r uri release label; do
		[ "$1" = stable ] || { [ "$label" = Debian ] && release=$1; } || continue
		echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $uri $release main"
	done | sort -u >"$state/sources.list"
	[ -s "$state/sources.list" ] || { echo "apt knows no Debian mirror: run apt-get update" >&2; exit 1; }
	apt get update
}

# needs PACKAGE PATTERN: the packages that it depends on, and that match.
needs() {
	apt cache depends "$1" | sed -n 's/^ *Depends: //p' | grep -E "$2"
}

# unpack DIR: empty apt's downloads into a tree with a merged /usr.
unpack() {
	for dir in bin sbin lib lib64; do
		mkdir -p "$1/usr/$dir"
		ln -sfn "usr/$dir" "$1/$dir"
	done
	for deb in "$state"/cache/archives/*.deb; do
		dpkg-deb --fsys-tarfile "$deb" | tar -xf - --keep-directory-symlink --no-same-owner -C "$1"
		# shellcheck disable=SC2016 # dpkg's own variables
		dpkg-deb -W --showformat '${Package} ${Version}\n' "$deb" >>"$1/versions"
		rm "$deb"
	done
}

# alone DIR PACKAGE...
alone() {
	into=$1
	shift
	(cd "$state/cache/archives" && apt get download "$@")
	unpack "$into"
}

# whole DIR PACKAGE...: with all that they depend on.
whole() {
	into=$1
	shift
	apt get install --download-only --no-install-recommends "$@" >/dev/null
	unpack "$into"
}
