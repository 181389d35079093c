PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

# The editable install links each file, so the stamp's name changes when one is added or removed.
SOURCES := $(shell find data models dashboard -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALLED := $(VENV)/.installed-$(SOURCES)

# Libraries are compiled to bytecode as they are first imported, and that must be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-long lint format bench install tools clean

run: install
	$(BIN)/crimescape serve $(STUDY) $(ARGS)

test: install tools
	$(PYTEST) -m "not long" $(ARGS)

test-long: install tools
	$(PYTEST) -m long $(ARGS)

lint: install tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy data models dashboard
	$(BIN)/lint-imports --no-cache --no-logo
	node_modules/.bin/eslint dashboard/assets

format: install
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

bench: install tools
	$(BIN)/pip install --quiet -c constraints.txt -e '.[bench]' --config-settings editable_mode=strict
	$(BIN)/python -m benchmarks $(ARGS)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Crimescape needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing into $(VENV). The first time takes a few minutes."
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e '.[dev]' --config-settings editable_mode=strict
	@rm -f $(VENV)/.installed-*
	@touch $@
	@echo "Installed. The first start is slow, while Python compiles the libraries."

tools:
	@sh tests/support/install-tools.sh
	@if command -v npm >/dev/null && [ ! node_modules -nt package.json ]; then \
		npm install --no-package-lock --no-audit --no-fund --silent && touch node_modules; fi

clean:
	rm -rf $(VENV) node_modules build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache .hypothesis
