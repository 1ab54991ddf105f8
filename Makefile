# make            run every notebook and build the book (options: make ARGS="--profile paper")
# make test       the tests, and every notebook against its stored outputs
# make lab        JupyterLab, on the explorer
# make bench      this library against its peers, which are installed first
# make lint       ruff and mypy
#
# Only these change committed files:
# make notebooks  renew the stored outputs and results/claims.json (some only: ARGS="fig3 sm2")
# make paper      run the paper profile, store its data in results/paper/, renew the notebooks
# make lock       renew requirements.lock from pyproject.toml (needs uv)

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
INSTALL := $(if $(shell command -v uv),uv pip install --compile-bytecode --python $(BIN)/python,$(BIN)/python -m pip install --disable-pip-version-check)

.PHONY: book setup test lab bench lint notebooks paper lock clean

book: $(READY)
	$(BIN)/qnd build $(ARGS)

setup: $(READY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: run make PYTHON=python3.12, say")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

$(READY): pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing the pinned packages into .venv; this takes a few minutes, once."
	$(INSTALL) --quiet -r requirements.lock -e .
	@touch $@

test: $(READY)
	$(BIN)/python -m pytest $(ARGS)

lab: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter lab --ServerApp.root_dir=. notebooks/explorer.ipynb $(ARGS)

bench: $(READY)
	$(INSTALL) --quiet -c requirements.lock -e ".[bench]"
	$(BIN)/python tests/benchmarks/run.py $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(READY)
	$(BIN)/python -m qnd_lib.compendium refresh $(ARGS)

paper: $(READY)
	$(BIN)/qnd build --profile paper --output _build/paper $(ARGS)
	$(BIN)/python -m qnd_lib.compendium store _build/paper
	$(BIN)/python -m qnd_lib.compendium refresh

lock:
	uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate pyproject.toml -o requirements.lock

clean:
	rm -rf _build
