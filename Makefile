# make            run every notebook and build the book (options: make ARGS="--profile paper")
# make test       the tests, and every notebook against its stored outputs
# make lab        JupyterLab, on the explorer
# make bench      this library against its peers, which are installed first
# make lint       ruff and mypy
# make oldest     the tests on the oldest versions that pyproject.toml allows (needs uv)
#
# Only these change committed files:
# make notebooks  renew the stored outputs and results/claims.json (some only: ARGS="fig3 sm2")
# make paper      run the paper profile, store its data in results/paper/, renew the notebooks
# make lock       renew requirements.lock from pyproject.toml (needs uv)

PYTHON ?= python3
BIN := .venv/bin
# Each target installs what it needs, at the versions of requirements.lock.
FOR_BOOK := .venv/.installed-book
FOR_LAB := .venv/.installed-lab
FOR_ALL := .venv/.installed
INSTALL := $(if $(shell command -v uv),uv pip install --compile-bytecode --python $(BIN)/python,$(BIN)/python -m pip install --disable-pip-version-check) --quiet -c requirements.lock
PYTEST := -m pytest --numprocesses auto --maxprocesses 4

unexport PYTHONDONTWRITEBYTECODE # or every kernel compiles its imports anew

.PHONY: book setup test lab bench lint oldest notebooks paper lock clean

book: $(FOR_BOOK)
	$(BIN)/qnd build $(ARGS)

setup: $(FOR_ALL)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: run make PYTHON=python3.12, say")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

$(FOR_LAB): EXTRAS := [lab]
$(FOR_ALL): EXTRAS := [dev]
$(FOR_BOOK) $(FOR_LAB) $(FOR_ALL): pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing the pinned packages into .venv; this takes a few minutes, once."
	$(INSTALL) -e ".$(EXTRAS)"
	@touch $@ $(FOR_BOOK) $(if $(EXTRAS),$(FOR_LAB))

test: $(FOR_ALL)
	$(BIN)/python $(PYTEST) $(ARGS)

lab: $(FOR_LAB)
	PATH="$(CURDIR)/$(BIN):$$PATH" JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter lab --ServerApp.root_dir=. notebooks/explorer.ipynb $(ARGS)

bench: $(FOR_ALL)
	$(INSTALL) -e ".[bench]"
	$(BIN)/python tests/benchmarks/run.py $(ARGS)

lint: $(FOR_ALL)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

oldest:
	uv venv --quiet --clear --python 3.11 _build/oldest
	uv pip install --quiet --python _build/oldest/bin/python --resolution lowest-direct \
		--only-binary ibm-platform-services -r pyproject.toml --extra dev -e .
	NUMBA_CACHE_DIR="$(CURDIR)/_build/oldest/numba" _build/oldest/bin/python $(PYTEST) $(ARGS)

notebooks: $(FOR_BOOK)
	$(BIN)/python -m qnd_lib.compendium refresh $(ARGS)

paper: $(FOR_BOOK)
	$(BIN)/qnd build --profile paper --output _build/paper $(ARGS)
	$(BIN)/python -m qnd_lib.compendium store _build/paper
	$(BIN)/python -m qnd_lib.compendium refresh

# One NumPy for every Python: its versions can draw different counts from one seed.
lock:
	uv pip compile --quiet --universal --fork-strategy fewest --python-version 3.11 --extra dev --no-header --no-annotate pyproject.toml -o requirements.lock

clean:
	rm -rf _build
