name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: ${{ matrix.command }}
    runs-on: ubuntu-latest
    # The scripts install Debian 12's compilers, kernels and emulators.
    container: node:20-bookworm
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        command:
          - .ci/run
          - npm run test:matrix -- node20 node22 node24 node26
          - npm run test:matrix -- bun deno musl
          - npm run test:matrix -- arm64
          - npm run test:matrix -- armv7
          - npm run test:matrix -- amd64-6.12 arm64-16k
          - npm run test:matrix -- armhf armhf-on-arm64
          - npm run test:matrix -- install
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      # The checkout belongs to the runner's user, and the container runs as root.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: mamba-org/setup-micromamba@v2
        if: contains(matrix.command, 'node20')
      - run: npm ci
      - run: ${{ matrix.command }}
