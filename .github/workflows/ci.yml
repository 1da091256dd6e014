name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  run:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    # .ci/install takes Chromium from apt, which on Ubuntu has only a snap.
    container:
      image: debian:bookworm
      options: --init
    steps:
      # Without git, the checkout would have no history and no remote. The workspace belongs to another user than the container's.
      - name: Install git
        run: |
          apt-get update -qq
          apt-get install -y -qq git ca-certificates
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/checkout@v5
        with:
          # .ci/compatible builds the released commit.
          fetch-depth: 0
          persist-credentials: false
      # For the programs that .ci/install takes from conda-forge.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/run
