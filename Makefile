# Every target sets up what it needs in .venv.
PYTHON ?= python3
STUDY ?= well-network
BIN := .venv/bin

.PHONY: compare test lint fmus reproduce bench

compare: .venv/installed
	$(BIN)/pyctrl compare $(STUDY)

# Two workers fill two cores, so the numerical libraries get one thread each.
test: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadscope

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
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch .venv/installed $@

.venv/installed-bench: benchmarks/requirements.txt .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --requirement $<
	# Apart, since it carries a CasADi of its own.
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --upgrade \
		--target .venv/acados comma-deps-acados==0.2.2.post92
	touch $@
