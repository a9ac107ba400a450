# This workflow has not run yet: the project is tested by .ci/run, on Linux and under Wine.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  all-checks:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    env:
      QT_API: pyside6
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - run: python -m pip install ".[test,pyside6]"
      - run: python -m pytest tests -m "" --cov
      - run: tonescale doctor --verbose
        if: ${{ !cancelled() }}
      - name: tonescale doctor on OpenGL 2.1
        run: tonescale doctor --verbose
        if: ${{ !cancelled() && runner.os == 'Linux' }}
        env:
          MESA_GL_VERSION_OVERRIDE: "2.1"
          MESA_GLSL_VERSION_OVERRIDE: "120"
