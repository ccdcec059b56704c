#!/bin/sh
# Installs, on Debian or Ubuntu, whichever of QGIS and the named packages are missing.
set -eu

if ! command -v apt-get >/dev/null; then
    echo "This script installs packages on Debian and Ubuntu. Elsewhere, see docs/install.md." >&2
    exit 1
fi

missing=
for package in qgis python3-qgis qgis-providers python3-gdal python3-scipy python3-shapely "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

as_root=
if [ "$(id -u)" -ne 0 ]; then
    as_root=sudo
    if ! command -v sudo >/dev/null; then
        echo "Run this as root first: apt-get install$missing" >&2
        exit 1
    fi
fi
echo "Installing:$missing" >&2
# One unreachable repository should not stop the install.
$as_root apt-get -q update >&2 || true
$as_root env DEBIAN_FRONTEND=noninteractive apt-get -q -y -o DPkg::Lock::Timeout=300 \
    install --no-install-recommends $missing >&2
