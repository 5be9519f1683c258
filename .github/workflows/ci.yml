name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      # .ci/run would install these itself, but only as root.
      - name: Install the programs that the tests compare with
        run: |
          sudo apt-get update -qq
          sudo apt-get install -y -qq --no-install-recommends bcftools tabix beagle plink2 samtools time
      - run: .ci/run
