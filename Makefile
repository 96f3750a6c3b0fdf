PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint docs lowest

demo: .venv/base
	$(BIN)/xcherry demo --out xcherry-demo --overwrite

quick: .venv/all
	$(BIN)/pytest -q tests/test_layers.py tests/docs/test_pages.py tests/analyses/test_discover.py -k 'not a_cluster'

test: .venv/all
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/all
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

lowest: .venv/all
	$(BIN)/python .ci/lowest.py

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/all: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable '.[vcf,h5ad,r,s3,cluster,test,lint,docs]'
	touch $@ .venv/base
