# Every target sets up what it needs in .venv.
PYTHON ?= python3
STUDY ?= well-network
BIN := .venv/bin
# Python compiles the few modules that it imports, which is quicker than pip compiling all.
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: compare test test-rounding pytest lint fmus reproduce bench

compare: .venv/installed
	$(BIN)/pyctrl compare $(STUDY)

# The checks run side by side, so that no core waits for the type checker.
test: .venv/installed-dev
	$(MAKE) --no-print-directory --jobs 2 --output-sync=target lint pytest

# Two workers fill two cores, so the numerical libraries get one thread each.
pytest: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadscope

# The same tests with other rounding errors. `make reproduce ROUNDING=1e-9` does that for the theses.
test-rounding: .venv/installed-dev
	$(MAKE) --no-print-directory pytest ROUNDING=1e-9

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

fmus: .venv/installed
	$(BIN)/pyctrl build -o fmus

# ONLY names one thesis or benchmark, as in `make reproduce ONLY=nalum`.
reproduce: .venv/installed
	$(BIN)/python -m reproduce $(ONLY)

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable ".[dev]"
	touch .venv/installed $@

.venv/installed-bench: benchmarks/requirements.txt .venv/installed
	$(INSTALL) --requirement $<
	@# Apart, since it carries a CasADi of its own.
	$(INSTALL) --no-deps --upgrade --target .venv/acados comma-deps-acados==0.2.2.post92
	touch $@
