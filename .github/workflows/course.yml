name: Course

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - run: git config --global core.autocrlf false # the sample files must arrive byte for byte
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
          cache-dependency-path: constraints.txt
      - if: runner.os != 'Windows'
        run: make test
      - if: runner.os == 'Windows'
        name: What make test does
        shell: bash
        run: |
          python -m pip install -c constraints.txt -e ".[course,book,dev]"
          python -m lassokit.warmup
          python -m pytest -n 2 --nbval tests lassokit notebooks

  book:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
          cache-dependency-path: constraints.txt
      - uses: actions/cache@v4
        with:
          path: build/frames
          key: frames-${{ github.sha }}
          restore-keys: frames-
      - name: Fetch the data of chapter 8
        run: |
          make warm
          .venv/bin/python -c "import lassokit as lk; lk.datasets.cancer()"
      - run: make book
      - run: make check-book
      - uses: actions/upload-pages-artifact@v4
        with:
          path: build/book

  publish:
    if: github.ref == 'refs/heads/main'
    needs: book
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v4
