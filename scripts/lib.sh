# Set-up shared by the scripts, which source this file. It leaves them at the top of the checkout.
# shellcheck shell=bash

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Programs that the scripts build or unpack live here: outside the checkout, and out of go.mod.
tools=${XDG_CACHE_HOME:-$HOME/.cache}/lascofs-tools
PATH=$PATH:/usr/local/go/bin:/usr/sbin:/sbin:$tools/etcd/usr/bin:$tools/servers/usr/sbin

# As lascofs is shipped. One setting for all scripts also lets them share what has been compiled.
export CGO_ENABLED=0

say() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }
die() { say "error: $*"; exit 2; }
have() { command -v "$1" >/dev/null; }

have go || die "Go is not on PATH; install Go $(awk '$1 == "go" { print $2 }' go.mod) or later"

# as_root runs a command as root. It fails, rather than waits, if sudo wants a password and nobody can type one.
as_root() {
	if ((EUID == 0)); then
		"$@"
	elif ! have sudo; then
		return 1
	elif [[ -t 0 ]]; then
		sudo "$@"
	else
		sudo --non-interactive "$@"
	fi
}

apt_get() { as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120 "$@" >/dev/null; }

# An unreachable repository need not be the one that has our packages, so the install gets its chance regardless.
refresh_package_lists() {
	[[ -n ${lists_refreshed:-} ]] || apt_get update || true
	lists_refreshed=yes
}

# install_missing PROGRAM:PACKAGE... installs the Debian package of each program that is not on PATH.
# An absolute path may stand for a package without programs.
install_missing() {
	local pair packages=()
	for pair; do
		have "${pair%:*}" || [[ $pair == /* && -e ${pair%:*} ]] || packages+=("${pair#*:}")
	done
	((${#packages[@]})) || return 0
	if have apt-get; then
		say "installing with apt-get: ${packages[*]}"
		refresh_package_lists
		apt_get install --yes --no-install-recommends "${packages[@]}" && return
	fi
	say "could not install: ${packages[*]} (Debian's names; installing needs apt-get, and root or sudo)"
	return 1
}

# go_tool NAME PACKAGE@VERSION builds a Go program once, and prints where it is.
go_tool() {
	local dir=$tools/$1-${2##*@}
	if [[ ! -x $dir/$1 ]]; then
		say "building $1 ${2##*@} into $dir"
		GOBIN=$dir go install -ldflags='-s -w' "$2" >&2 || die "could not build $2"
	fi
	printf '%s\n' "$dir/$1"
}
