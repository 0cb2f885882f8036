#!/bin/sh
# Installs the programs that the tests run, where missing, and prints a PATH that finds them.
# With `only PROGRAM`, installs just that one. It may be a pattern, such as `R.*` for R's.
# With `release`, installs what `make test-release` adds instead.
# With `image FOLDER`, what `make test-image` needs. Docker's own packages are only unpacked there.
# With `venv PYTHON`, installs that Python's venv module instead, which Debian ships apart.
set -eu

# Debian has Chromium without its windows too, which runs the page's tests on far less CPU.
chromium=chromium
if grep -qs '^ID=debian' /etc/os-release; then chromium=chromium-headless-shell; fi

# program      apt package    Homebrew formula
PROGRAMS="
curl           curl           curl
redis-server   redis-server   redis
initdb         postgresql     postgresql@17
pgbouncer      pgbouncer      pgbouncer
openssl        openssl        openssl
sqlite3        sqlite3        sqlite
$chromium      $chromium      chromium
firefox        firefox-esr    firefox
nginx          nginx-light    nginx
npm            npm            node
Rscript        r-base-core    r
$(for name in curl jsonlite testthat lintr knitr markdown igraph ggplot2; do
    echo "R:$name r-cran-$name"
done)
R:phyloseq              r-bioc-phyloseq
R:MultiAssayExperiment  r-bioc-multiassayexperiment
"

# Installing one of these would start a service, and start it again at every boot.
SERVICES='docker\.io|docker-cli|containerd|docker-registry'
unpacked=""

if [ "${1:-}" = release ]; then PROGRAMS="java default-jre-headless openjdk"; fi
if [ "${1:-}" = image ]; then
    [ "$(uname)" = Linux ] || { echo "The image is tested on Linux only." >&2; exit 1; }
    unpacked=$2
    PATH="$PATH:/usr/sbin:$unpacked/usr/bin:$unpacked/usr/sbin:$unpacked/usr/libexec/docker"
    # Debian 13 has the client apart from the engine.
    client=docker.io
    if apt-cache show docker-cli 2>/dev/null | grep -q '^Package:'; then client=docker-cli; fi
    PROGRAMS="
curl             curl
openssl          openssl
git              git
sqlite3          sqlite3
ip               iproute2
slirp4netns      slirp4netns
docker           $client
dockerd          docker.io
containerd       containerd
docker-registry  docker-registry
mmdebstrap       mmdebstrap
"
fi

has() {
    case $1 in
    R:*) case " $r_packages " in *" ${1#R:} "*) ;; *) false ;; esac ;;
    *) command -v "$1" >/dev/null 2>&1 ;;
    esac
}

look_around() {
    r_packages=$(Rscript -e 'cat(.packages(all.available = TRUE))' 2>/dev/null || true)
    # PostgreSQL's server programs are kept off the PATH, by Debian and by Homebrew.
    for folder in /usr/lib/postgresql/*/bin /opt/homebrew/opt/postgresql*/bin \
        /usr/local/opt/postgresql*/bin; do
        if [ -d "$folder" ] && ! has initdb; then PATH="$PATH:$folder"; fi
    done
    has pgbouncer && has nginx || PATH="$PATH:/usr/sbin"
}

# Prints one column of the table, for each program that is missing.
missing() {
    echo "$PROGRAMS" | while read -r row; do
        if [ -n "$row" ] && ! has "${row%% *}"; then
            echo "$row" | awk -v column="$1" '{ printf "%s ", $column }'
        fi
    done
}

apt_as_root() {
    as_root=""
    if [ "$(id -u)" -ne 0 ]; then as_root="sudo"; fi
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq --no-install-recommends "$@"
}

# What the package depends on is installed, but for other services.
unpack() (
    echo "Unpacking into $unpacked, with no service: $1"
    mkdir -p "$unpacked" && cd "$unpacked" && rm -f ./*.deb && apt-get download -qq "$1" || exit
    needs=$(dpkg-deb --field ./*.deb Depends | tr , '\n' | grep -Ev "$SERVICES" | paste -sd , -)
    echo "Installing with apt, where missing: $needs"
    apt_as_root satisfy "$needs" && dpkg-deb --extract ./*.deb . && rm ./*.deb || exit
    # A link into another package, as docker-init is, must lead to where that is installed.
    find usr -type l ! -exec test -e {} \; -print | while read -r link; do
        target=$(readlink "$link")
        case $target in /*) ;; *) ln -sf "/${link%/*}/$target" "$link" ;; esac
    done
)

apt_install() {
    has apt-get && apt_as_root update || return 1
    plain=$(printf '%s\n' "$@" | grep -Evx "$SERVICES" | paste -sd ' ' -)
    if [ -n "$plain" ]; then
        echo "Installing with apt: $plain"
        apt_as_root install $plain || return 1
    fi
    for service in $(printf '%s\n' "$@" | grep -Ex "$SERVICES" | sort -u); do
        unpack "$service" || return 1
    done
}

if [ "${1:-}" = venv ]; then
    package=$("$2" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')
    apt_install "$package" && exit
    echo "This Python cannot make a virtual environment. Install $package, and try again." >&2
    exit 1
fi

if [ "${1:-}" = only ]; then PROGRAMS=$(echo "$PROGRAMS" | grep "^$2 "); fi

look_around
if [ -n "$(missing 1)" ]; then
    # The lists are split into words on purpose. A failure is explained below.
    if has apt-get; then
        apt_install $(missing 2) >&2 || true
    elif has brew; then
        brew install $(missing 3) >&2 || true
    fi
    look_around
fi
if [ -n "$(missing 1)" ]; then
    {
        echo "The tests need these programs on the PATH: $(missing 1)"
        echo "  Debian, Ubuntu:  sudo apt-get install $(missing 2)"
        echo "  macOS:           brew install $(missing 3)"
        echo "  R:name is an R package. Without apt, install it in R: BiocManager::install(\"name\")"
        echo "No server has to be running: the tests start their own."
    } >&2
    exit 1
fi
echo "$PATH"
