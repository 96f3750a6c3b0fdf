name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11" # `make lowest` pins versions that have no wheels for the newest
          cache: pip
      - run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends bedtools
      # The real cohorts in ../shared are not distributed, so the tests that read them skip here.
      - run: .ci/run --without-shared
