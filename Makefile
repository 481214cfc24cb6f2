PYTHON ?= python3
BIN := .venv/bin
LAYERS := app flows tasks catalog methods

.PHONY: demo test faults lint types

demo: .venv/installed
	$(BIN)/cropdots demo demo

test: lint types
	$(BIN)/pytest -n 2 --dist loadfile

faults: .venv/installed
	CROPDOTS_LONG_TESTS=1 $(BIN)/pytest tests/operation

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

# mypy does not follow the mapping of the five folders into one package, so it reads them through links.
types: .venv/installed
	mkdir -p .links/cropdots
	for layer in $(LAYERS); do ln -sfn ../../$$layer .links/cropdots/$$layer; done
	MYPYPATH=.links $(BIN)/mypy -p cropdots

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[test]'
	touch $@
