#!/bin/sh
# Runs the tests in QGIS's own Python. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
scripts/require.sh python3-pytest python3-pytestqt qttools5-dev-tools xvfb xauth
exec /usr/bin/python3 -m pytest "$@"
