# Checked with actionlint. It has not been run on GitHub.
name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    env:
      BATHTUB_BROWSER: google-chrome # which the runner has; Ubuntu's Chromium is a snap
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # the tests take earlier releases from the history
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run
