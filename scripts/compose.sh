#!/bin/sh
# Installs Compose into the given folder, unless Docker has its own. Debian 12's is too old.
set -eu
if [ -x "$1/bin/docker-compose" ]; then exit; fi
# The tests give Docker settings of their own, so a plugin in the home folder does not count.
if DOCKER_CONFIG=$1 docker compose version >/dev/null 2>&1; then exit; fi
for installer in micromamba mamba conda; do
    if command -v $installer >/dev/null; then
        # Later versions cannot build without buildx, which needs a newer engine than Debian 12's.
        exec $installer create --quiet --yes --prefix "$PWD/$1" --override-channels \
            --channel conda-forge docker-compose=2.40.1
    fi
done
echo "Install Docker's Compose plugin, 2.24 or later, or micromamba, which can fetch it." >&2
exit 1
