# A job for GitHub Actions. Save it in .github/workflows/, and set the repository's variable
# YURE_SOURCE to where you get yure, such as git+https://your.server/yure.git@COMMIT.
name: tests
on: [push, pull_request]

jobs:
  lift:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install "$YURE_SOURCE"
        env:
          YURE_SOURCE: ${{ vars.YURE_SOURCE }}
      # The simulator's compiled kernels. A stale cache is safe: it only compiles them again.
      - uses: actions/cache@v4
        with:
          path: ~/.cache/yure
          key: yure-${{ runner.os }}-${{ vars.YURE_SOURCE }}
      - run: node --test lift.test.mjs
