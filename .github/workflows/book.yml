name: Book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    permissions:
      contents: read
      pages: read
    env:
      MATHBIO_CACHE: ${{ github.workspace }}/_build/data
      MATHBIO_CHROMIUM: google-chrome
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - uses: actions/cache@v6
        with:
          path: _build/data
          key: data-${{ hashFiles('lib/mathbio/data/checksums.txt') }}-${{ github.run_id }}
          restore-keys: data-${{ hashFiles('lib/mathbio/data/checksums.txt') }}-
      - name: Download the datasets
        # If a publisher's site is down, those chapters show their stored outputs, and say so.
        run: |
          make .venv/has-book
          .venv/bin/mathbio data || echo "::warning::Some datasets could not be downloaded."
      - name: Test the book, and build the site and the PDF
        run: .ci/run
      - id: pages
        if: github.ref == 'refs/heads/main' && github.event_name != 'pull_request'
        uses: actions/configure-pages@v5
      - name: Give the site and the PDF their addresses
        if: steps.pages.outputs.base_url
        env:
          SITE: ${{ steps.pages.outputs.base_url }}
        run: |
          .venv/bin/mathbio build --repository "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" --url "$SITE"
          .venv/bin/mathbio pdf
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  laptops:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    env:
      MATHBIO_OFFLINE: "1"
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: python install.py book
      - run: mathbio run isolation_capacity -p beta 2
      - run: mathbio run network_quarantine -p trials 100
      - name: Sweep
        shell: bash
        run: |
          printf 'C\n1\n2\n3\n4\n5\n' > rows.csv
          mathbio sweep free_riders rows.csv --out sweep --results-only
      - run: mathbio pack

  publish:
    if: github.ref == 'refs/heads/main' && github.event_name != 'pull_request'
    needs: test
    runs-on: ubuntu-24.04
    permissions:
      contents: write
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v7
        with:
          name: github-pages
      # After the site, since each notebook installs the site's wheel.
      - name: Put the runnable notebooks where Colab can open them
        env:
          TOKEN: ${{ github.token }}
        run: |
          tar -xf artifact.tar ./notebooks
          .ci/publish-notebooks notebooks "https://x-access-token:$TOKEN@github.com/$GITHUB_REPOSITORY"
