name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    name: .ci/run ${{ matrix.parts }}
    runs-on: ubuntu-latest
    container: debian:12 # its QGIS is 3.22, the oldest that FaultGrid supports
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        parts: [lint package, debian, current oldest]
    steps:
      - run: apt-get -q update && apt-get -q -y install git ca-certificates bzip2
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - run: git config --global --add safe.directory '*'
      - run: .ci/run ${{ matrix.parts }}

  qgis:
    name: Newest QGIS on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    defaults:
      run:
        shell: bash -el {0}
    env:
      PYTHONUTF8: "1" # the tests' own sample files are UTF-8
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: qgis
          create-args: qgis scipy shapely pytest pytest-qt
          condarc: "channels: [conda-forge]"
          cache-downloads: true
      - run: python -m pytest -q
