name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - name: Put the runner's conda on the path
        run: echo "$CONDA/condabin" >> "$GITHUB_PATH"
      # The next two steps serve the smoke test of the wheels.
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
          cache-dependency-path: pyproject.toml
      - name: Install system libraries
        run: sudo scripts/system-packages.sh
      - name: Lint and test
        run: .ci/run
