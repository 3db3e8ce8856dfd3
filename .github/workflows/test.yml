name: Tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: The README's test command
        if: runner.os != 'Windows'
        run: python3 -m venv .venv && .venv/bin/pip install -e ".[test]" && .venv/bin/pytest
      - name: The README's test command, in Command Prompt
        if: runner.os == 'Windows'
        shell: cmd
        run: py -m venv .venv && .venv\Scripts\pip install -e ".[test]" && .venv\Scripts\pytest

  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/setup-node@v4
        with:
          node-version: "20"
      - run: pip install -e ".[dev]"
      - run: ruff check .
      - run: ruff format --check organtool tests
      - run: mypy organtool
      - run: lint-imports --no-cache
      - run: .ci/lint-js

  program:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, windows-latest, macos-latest] # A program needs a Linux at least as new as its builder's.
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install -e ".[freeze,test]"
      - run: python .ci/freeze/freeze.py
      - run: pytest tests/cli/test_frozen.py
        env:
          ORGANTOOL_FROZEN: dist/organtool
      - uses: actions/upload-artifact@v4
        with:
          name: organtool-${{ matrix.os }}
          path: dist/organtool-*
