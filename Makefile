PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

FAULTS ?= 1000
MUTANTS ?= 200
SEED ?= 0
LOWEST ?= .venv-lowest
QUICK = lfi_grid tests/cli/test_cli.py tests/cli/test_commands.py tests/index/test_hand_worked.py \
	tests/io/readers/test_layouts.py tests/project/test_format_versions.py

# Bytecode spares each of the tests' many fresh processes the compiling of the package.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test system soak mutants lowest lint bench constraints clean

demo: $(VENV)/.product
	$(BIN)/lfi-grid demo demo

docs: $(VENV)/.docs
	rm -rf site
	$(BIN)/python scripts/manual.py site

test: $(VENV)/.tools
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not system" $(ARGS)

system: $(VENV)/.tools
	$(BIN)/python -m pytest --numprocesses 2 -m system $(ARGS)

soak: $(VENV)/.tools
	LFI_SOAK_FAULTS=$(FAULTS) LFI_SOAK_SEED=$(SEED) \
		$(BIN)/python -m pytest --numprocesses 2 --quiet tests/soak/faults.py $(ARGS)

# How many of a sample of wrong edits the tests catch. ARGS names areas, such as "history readers",
# and takes the options of the script, such as "--only lfi_grid/io/history/loader.py".
mutants: $(VENV)/.mutants
	$(BIN)/python scripts/mutants.py --mutants $(MUTANTS) --seed $(SEED) $(ARGS)

# The demo and the quick tests, with every dependency as old as pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) scripts/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt \
		--editable ".[fetch,hpc,grib,ldd,maps]" hypothesis pytest pytest-xdist
	NUMBA_CACHE_DIR=$(LOWEST)/numba $(LOWEST)/bin/lfi-grid demo $(LOWEST)/demo
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba \
		$(LOWEST)/bin/python -m pytest --numprocesses 2 --quiet $(QUICK)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.tools
	$(BIN)/python -m scripts.bench $(ARGS)

# Pin what the environment holds now.
constraints:
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf $(VENV) $(LOWEST) demo site bench-data dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@ $(VENV)/.product

$(VENV)/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[docs]"
	touch $@

$(VENV)/.mutants: $(VENV)/.tools
	$(INSTALL) ".[mutants]"
	touch $@
