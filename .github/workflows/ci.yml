name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    container: golang:1.26-bookworm # make kvm takes its kernels from Debian's sources
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: git config --global safe.directory "$PWD"
      - run: .ci/run
      - run: make installs
