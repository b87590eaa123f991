name: Book

on:
  push:
  pull_request:
  workflow_dispatch:

permissions: {}

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      # This builds the site and tests it, in the browser that the runner comes with.
      - run: make test
        env:
          TTEPE_CHROMIUM: google-chrome
      - if: github.ref == 'refs/heads/main'
        uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  library:
    strategy:
      matrix:
        python: ["3.11", "3.14", "3.15"]
    runs-on: ubuntu-latest
    timeout-minutes: 30
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      # The newest versions that the library allows, and not the pinned ones.
      # On 3.15 the flag leads pip to pandas 3, since pandas 2 would have to be compiled.
      - run: pip install --only-binary pandas -e ".[book,formats,test]"
      - run: pytest -n auto -m "not book and not slow"
        env:
          OMP_NUM_THREADS: "1"

  deploy:
    if: github.ref == 'refs/heads/main'
    needs: test
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      pages: write
      id-token: write
    concurrency:
      group: pages
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
