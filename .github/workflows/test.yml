name: Test on three systems

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu-latest, bin: .venv/bin }
          - { system: macos-latest, bin: .venv/bin }
          - { system: windows-latest, bin: .venv/Scripts }
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: python tasks.py quick
      - run: ${{ matrix.bin }}/trialkit init starter --starter binary
      - run: ${{ matrix.bin }}/jupyter-book build starter
      - run: ${{ matrix.bin }}/trialkit report starter/params/binary.yml --out report
