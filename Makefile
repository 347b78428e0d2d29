# Each target installs what it needs into $(VENV), which it makes if there is none.
PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
# On Linux, pip's default torch is a CUDA build of several GB. To avoid it, set this to
# the CPU index that PyTorch's installation page gives.
TORCH_INDEX ?=
# Pystra, a peer in the benchmark, is under the GPL and needs Python 3.12 or later. It
# gets an environment of its own, made with this Python.
PYSTRA_PYTHON ?= python3.12
PYSTRA_VENV ?= .venv-pystra
# Passed on to pytest, sphinx-build or the benchmark.
ARGS ?=

BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint $(CONSTRAINTS)
PYTEST = $(BIN)/python -m pytest -n 2 --dist worksteal

# The matrices are small, so more threads only compete with the other test process.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test test-slow test-oldest doc bench bench-signs lint dist clean

demo: $(VENV)/.has-skprae
	$(BIN)/python examples/demo.py

test: $(VENV)/.has-test
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow $(ARGS)

test-oldest:
	$(MAKE) test VENV=.venv-oldest CONSTRAINTS=constraints-oldest.txt

doc: $(VENV)/.has-doc
	$(BIN)/python -m sphinx -W --keep-going $(ARGS) doc doc/_build/html

bench: $(VENV)/.has-bench $(PYSTRA_VENV)/.has-pystra
	$(BIN)/python benchmarks/headline.py --pystra $(PYSTRA_VENV)/bin/python $(ARGS)
	$(if $(ARGS),,$(MAKE) bench-signs)

bench-signs: $(VENV)/.has-bench $(PYSTRA_VENV)/.has-pystra
	$(BIN)/python benchmarks/unknown_signs.py --pystra $(PYSTRA_VENV)/bin/python $(ARGS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dist: $(VENV)/.has-dist
	rm -rf dist
	$(BIN)/python -m build --quiet
	$(BIN)/python -m twine check --strict dist/*

clean:
	rm -rf build dist doc/_build doc/auto_examples doc/generated

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"skprae needs Python 3.11 or later. Name one, as in: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-skprae: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(if $(TORCH_INDEX),$(INSTALL) --index-url $(TORCH_INDEX) torch)
	@echo "Installing skprae and its dependencies. This takes a few minutes, once."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.has-%: $(VENV)/.has-skprae
	$(INSTALL) --editable '.[$*]'
	@touch $@

$(PYSTRA_VENV)/.has-pystra:
	@if $(PYSTRA_PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then \
		echo "Installing Pystra into $(PYSTRA_VENV)." && \
		$(PYSTRA_PYTHON) -m venv $(PYSTRA_VENV) && \
		$(PYSTRA_VENV)/bin/python -m pip install --quiet 'pystra[al]==2.0.0' && \
		touch $@; \
	else \
		echo "Pystra needs Python 3.12 or later, and $(PYSTRA_PYTHON) is not that. To" \
			"include this peer, name one, as in: make bench PYSTRA_PYTHON=python3.13"; \
	fi
