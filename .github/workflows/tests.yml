name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  linux:
    name: Lint, types and all tests (Linux)
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: bash .ci/run

  package:
    name: The package's tests (${{ matrix.os }})
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest, macos-15-intel]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      # With CI set, a test fails where it would skip for want of a tool that only Debian has.
      - run: CI='' python Utilities/run.py test -m "not cuda" -ra --ignore=Testing/slicer_module

  slicer:
    name: The self-test in 3D Slicer (${{ matrix.os }})
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, download: linux }
          - { os: windows-latest, download: win }
          # Slicer for macOS is built for Intel processors.
          - { os: macos-15-intel, download: macosx }
    steps:
      - uses: actions/checkout@v6
      - name: Download Slicer
        run: >-
          curl --fail --location --retry 3 --output "$RUNNER_TEMP/slicer-download"
          "https://download.slicer.org/download?os=${{ matrix.download }}&stability=release&version=5.12.4"
      - name: Install it on Linux
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install -y xvfb libgl1-mesa-dri libglu1-mesa libpulse-mainloop-glib0 \
            libnss3 libasound2t64 qt5dxcb-plugin libsm6
          mkdir "$RUNNER_TEMP/Slicer"
          tar -xzf "$RUNNER_TEMP/slicer-download" -C "$RUNNER_TEMP/Slicer" --strip-components=1
          echo "SLICER=$RUNNER_TEMP/Slicer/Slicer" >> "$GITHUB_ENV"
      # The Windows runners have no OpenGL 3.2, which Slicer's views need.
      - name: Install software OpenGL on Windows
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4
      - name: Install it on Windows
        if: runner.os == 'Windows'
        shell: pwsh
        run: |
          Rename-Item "$env:RUNNER_TEMP\slicer-download" installer.exe
          Start-Process "$env:RUNNER_TEMP\installer.exe" -ArgumentList "/S", "/D=$env:RUNNER_TEMP\Slicer" -Wait
          Add-Content $env:GITHUB_ENV "SLICER=$env:RUNNER_TEMP\Slicer\Slicer.exe"
      - name: Install it on macOS
        if: runner.os == 'macOS'
        run: |
          mv "$RUNNER_TEMP/slicer-download" "$RUNNER_TEMP/slicer.dmg"
          # The image may ask for its licence to be accepted.
          PAGER="cat" hdiutil attach "$RUNNER_TEMP/slicer.dmg" -nobrowse \
            -mountpoint "$RUNNER_TEMP/image" <<< Y
          cp -R "$RUNNER_TEMP/image/Slicer.app" "$RUNNER_TEMP/"
          echo "SLICER=$RUNNER_TEMP/Slicer.app/Contents/MacOS/Slicer" >> "$GITHUB_ENV"
      - name: Run the self-test
        run: >-
          ${{ runner.os == 'Linux' && 'xvfb-run --auto-servernum --server-args="-screen 0 1600x1200x24"' || '' }}
          "$SLICER" --no-splash --testing
          --additional-module-paths "$GITHUB_WORKSPACE/MRThermSampling"
          --python-script "$GITHUB_WORKSPACE/Testing/slicer_self_test.py"
