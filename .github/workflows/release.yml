# Builds and tests a wheel on each system, and keeps the wheels as artifacts of the run. It publishes nothing.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {platform: linux-x86_64, runner: ubuntu-24.04}
          - {platform: linux-aarch64, runner: ubuntu-24.04-arm}
          - {platform: macos-arm64, runner: macos-15}
          - {platform: windows-x86_64, runner: windows-2025}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install Rust
        run: rustup toolchain install stable --profile minimal && rustup default stable
      - name: Test the library
        run: cargo test --release --locked --lib
      - name: Build the wheel
        run: scripts/wheels ${{ matrix.platform }}
      - name: Install the wheel and test it
        run: |
          python -m pip install target/dist/*.whl pytest
          python -m pytest tests/installed
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: target/dist/*.whl

  source:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install Rust
        run: rustup toolchain install stable --profile minimal && rustup default stable
      - name: Build the source package
        run: scripts/wheels source
      - name: Install from the source package and test it
        run: |
          python -m pip install target/dist/*.tar.gz pytest
          python -m pytest tests/installed
      - uses: actions/upload-artifact@v4
        with:
          name: source
          path: target/dist/*.tar.gz
