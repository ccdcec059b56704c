#!/bin/sh
# Runs qgis_process with this checkout as a plugin, in a throwaway profile and with no display.
#   scripts/process.sh run faultgrid:grid -- INPUT=picks.csv OUTPUT=surface.tif
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
"$root/scripts/require.sh"

profile=$(mktemp -d)
trap 'rm -rf "$profile"' EXIT
mkdir "$profile/plugins"
ln -s "$root" "$profile/plugins/faultgrid"
export QT_QPA_PLATFORM=offscreen QGIS_CUSTOM_CONFIG_PATH="$profile" \
    QGIS_PLUGINPATH="$profile/plugins" XDG_CONFIG_HOME="$profile" XDG_CACHE_HOME="$profile" \
    XDG_RUNTIME_DIR="$profile"
# QGIS finds its Python through the path, where a venv or conda may come first.
export PATH="/usr/bin:$PATH"

# Debian 12's qgis_process is a wrapper that passes an option the program refuses.
program=$(command -v qgis_process.bin || command -v qgis_process)
"$program" plugins enable faultgrid >"$profile/log" 2>&1 || {
    cat "$profile/log" >&2
    exit 1
}
"$program" "$@"
