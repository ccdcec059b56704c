#!/bin/sh
# Grids the bundled example into output/, or the folder given, and draws it.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
example=$root/resources/example
mkdir -p "${1:-$root/output}"
out=$(cd "${1:-$root/output}" && pwd)

"$root/scripts/process.sh" run faultgrid:grid -- \
    INPUT="$example/picks.csv" FAULTS="$example/faults.geojson" OUTPUT="$out/example.tif"
/usr/bin/python3 "$root/scripts/picture.py" "$out/example.tif" "$out/example.png" \
    "$example/faults.geojson"
echo "Wrote $out/example.tif and $out/example.png"
