# This workflow has not been run. docs/development.md says what each step rests on.
name: CI

on: [push, pull_request]

permissions:
  contents: read

# PowerShell, the default on Windows, drops the `--` of `npm test -- --all`.
defaults:
  run:
    shell: bash

jobs:
  # Debian 12 has Wine 8. Wine 10 runs with mounts of its own, which a plain container forbids.
  linux:
    runs-on: ubuntu-latest
    container: { image: 'debian:12', options: --privileged --init --shm-size=1g }
    env: { LANG: C.UTF-8 }
    timeout-minutes: 90
    steps:
      - run: apt-get update && apt-get install -y --no-install-recommends bzip2 ca-certificates git
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 20.19.0 }
      - uses: mamba-org/setup-micromamba@v2
        with: { init-shell: none }
      # It runs the oldest and the newest Node itself.
      - run: .ci/run

  windows:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { node: 20.19.0, processor: x64 }
          - { node: 26.15.0, processor: x64 }
          - { node: 20.19.0, processor: x86 }
          - { node: 22.23.2, processor: x86 }
    runs-on: windows-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: '${{ matrix.node }}', architecture: '${{ matrix.processor }}' }
      - name: The tests run in this Node
        run: echo "TEST_WORKER_NODE=$(node -p process.execPath)" >> "$GITHUB_ENV"
      # The test runner itself has no build for 32 bits.
      - uses: actions/setup-node@v6
        with: { node-version: '${{ matrix.node }}', architecture: x64 }
      # It fetches pywin32 and Tcl.
      - uses: mamba-org/setup-micromamba@v2
        with: { init-shell: none }
      - run: node scripts/setup.js
      - name: Add koffi's build for 32 bits
        if: matrix.processor == 'x86'
        run: |
          version=$(node -p "require('koffi').version")
          npm install --no-save --force --ignore-scripts "@koromix/koffi-win32-ia32@$version"
      - run: npm test -- --all

  macos:
    strategy:
      fail-fast: false
      matrix:
        node: [20.19.0, 26.15.0]
    runs-on: macos-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: '${{ matrix.node }}' }
      - run: npm test -- contract/ tcp/ feed/ bridge/ model/ unix-sockets
        # A socket's path has room for 103 bytes, and the usual temporary folder takes half of them.
        env: { TEST_ON: native, TMPDIR: /tmp }

  release:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [linux, windows, macos]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 26.15.0 }
      - name: The tag is the package's version
        run: test "$GITHUB_REF_NAME" = "v$(node -p "require('./package.json').version")"
      - run: npm run portable
      - run: npm pack --pack-destination release
      - run: gh release create "$GITHUB_REF_NAME" release/* --verify-tag --generate-notes
        env: { GH_TOKEN: '${{ github.token }}' }
