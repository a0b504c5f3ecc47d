PYTHON ?= python3
BIN := .venv/bin
BIOME := .venv/js/node_modules/.bin/biome

.PHONY: demo test lint-pages

demo: .venv/.installed
	$(BIN)/ibea run example:spectrum --exact --verify

test: .venv/.developing lint-pages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m compileall -q ibea_async bidders  # The tests start many processes.
	$(BIN)/pytest -q -n 3 --dist worksteal -rfEs  # Many tests wait, so three fill two cores.

ifeq ($(shell command -v npm),)
lint-pages:
	@echo "skipping the pages' linter: there is no npm on the PATH"
else
lint-pages: $(BIOME)
	$(BIOME) ci --error-on-warnings .
endif

$(BIOME): | $(BIN)/python
	npm install --silent --no-save --no-package-lock --prefix .venv/js @biomejs/biome@2.6.11

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/.developing: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[dev]'
	touch $@ .venv/.installed
