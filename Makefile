PYTHON ?= python3
BIN := .venv/bin
BIOME := .venv/js/node_modules/.bin/biome

.PHONY: demo test compile lint lint-pages

demo: .venv/.installed
	$(BIN)/ibea run example:spectrum --exact --verify

test: .venv/.developing
	$(MAKE) -j 2 compile lint
	$(BIN)/pytest -q -n 4 --dist worksteal -rfEs  # Many tests wait, so four fill two cores.

# Once, and not in each of the many processes that the tests start.
compile:
	$(BIN)/python -m compileall -q ibea_async bidders
	$(BIN)/python -c "from ibea_async.market.solver import table; table.load_every_method(table.Rows())"

lint: lint-pages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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
