name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  checks:
    name: Formatting, Clippy, installation and other systems
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
      - run: .ci/other-systems

  tests:
    name: Tests on ${{ matrix.system }}
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4

      - name: Install Buck2
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          triple=$(rustc -vV | sed -n 's/^host: //p')
          suffix=
          [[ $triple != *windows* ]] || suffix=.exe
          mkdir "$RUNNER_TEMP/buck2"
          gh release download latest --repo facebook/buck2 --pattern "buck2-$triple$suffix.zst" --output - |
            zstd --decompress > "$RUNNER_TEMP/buck2/buck2$suffix"
          chmod +x "$RUNNER_TEMP/buck2/buck2$suffix"
          echo "$RUNNER_TEMP/buck2" >> "$GITHUB_PATH"

      - name: Install the tools for other targets
        if: runner.os == 'Linux'
        run: |
          rustup target add aarch64-unknown-linux-gnu x86_64-pc-windows-gnu wasm32-unknown-unknown \
            thumbv7em-none-eabihf aarch64-apple-darwin
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends \
            gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user gcc-mingw-w64-x86-64 wine wine64
          # Buck2 gives a test few variables, so a wrapper tells QEMU where the C library is.
          printf '#!/bin/sh\nexec /usr/bin/qemu-aarch64 -L /usr/aarch64-linux-gnu "$@"\n' > "$RUNNER_TEMP/buck2/qemu-aarch64"
          chmod +x "$RUNNER_TEMP/buck2/qemu-aarch64"
          wineboot --init

      - run: cargo test --workspace --locked --no-fail-fast
