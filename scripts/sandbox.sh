#!/bin/sh
# Runs a command as root with a network, mounts and processes of its own, and a scratch folder in
# $SANDBOX. A Docker engine in there cannot disturb the machine's, and all of it ends with the command.
set -eu

if [ "${1:-}" = --inside ]; then
    shift
    ip link set lo up
    mount --bind "$SANDBOX/resolv.conf" /etc/resolv.conf
    # Or the engine would find, and use, the machine's own containerd.
    for folder in /run/docker /run/containerd; do
        mkdir -p "$folder" && mount -t tmpfs tmpfs "$folder"
    done
    echo >&3
    [ -n "$(head -c 1 "$SANDBOX/connected")" ] || { cat "$SANDBOX/slirp.log" >&2; exit 1; }
    "$@" # With no exec: the first process must stay to collect the orphans.
    exit
fi

if [ "$(id -u)" -ne 0 ]; then exec sudo --preserve-env env "PATH=$PATH" sh "$0" "$@"; fi

# Not in /tmp, which is often memory: images take gigabytes.
SANDBOX=$(mktemp -d /var/tmp/bisbm-XXXXXX)
export SANDBOX
started=""
trap 'kill -9 $started 2>/dev/null || true; wait; rm -rf "$SANDBOX"' EXIT
trap 'exit 130' HUP INT TERM
echo "nameserver 10.0.2.3" >"$SANDBOX/resolv.conf" # slirp4netns passes these on to the machine's.
mkfifo "$SANDBOX/entered" "$SANDBOX/connected"

# The pipe is held open from here, so that a failure to enter ends the wait for it.
unshare --net --mount --pid --mount-proc --kill-child sh "$0" --inside "$@" 3>"$SANDBOX/entered" &
inside=$!
started=$inside
read -r _ <"$SANDBOX/entered"
# The way out, for packages and images. Nothing can come in by it.
slirp4netns --configure --mtu 65520 --disable-host-loopback --ready-fd 3 "$inside" tap0 \
    3>"$SANDBOX/connected" >"$SANDBOX/slirp.log" 2>&1 &
started="$inside $!"
wait "$inside"
