# Runs the tests that need OpenModelica, and loads a built-in FMU in PyFMI.
name: OpenModelica

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  back-ends:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    defaults:
      run:
        shell: bash -el {0}
    steps:
      - uses: actions/checkout@v4
      - uses: OpenModelica/setup-openmodelica@v1
        with:
          version: stable
          packages: omc
          libraries: Modelica 4.0.0
      - name: Install what omc needs to build an FMU
        run: sudo apt-get install -y build-essential cmake zip
      # PyFMI is installable from conda-forge, not from PyPI.
      - uses: conda-incubator/setup-miniconda@v3
        with:
          miniforge-version: latest
          python-version: "3.11"
      - run: conda install -y -c conda-forge pyfmi
      - run: python -m pip install -e ".[dev]"
      - name: Fail here rather than skip the tests
        run: omc --version && python -c "import pyfmi"
      - run: python -m pytest -m omc -rs
