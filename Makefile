# Every target sets up what it needs, from the pinned versions in requirements.txt.
PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin
INSTALLED := .venv/.installed
RUNNABLE := .venv/.runnable
PARALLEL := --numprocesses 2 --dist worksteal

.PHONY: install demo test quick lint servers benchmark faults lowest pins surface

install: $(INSTALLED)

# The tests import few of the installed modules, so CI compiles each at its first import instead.
$(INSTALLED): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(if $(CI),--no-compile) --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

# The demo does not wait for the tools of the tests.
$(RUNNABLE): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.txt --editable .
	touch $@

demo: $(or $(wildcard $(INSTALLED)),$(RUNNABLE))
	$(BIN)/parline demo

servers:
	@tests/servers/install

test: install servers
	$(BIN)/pytest $(PARALLEL) $(ARGS)

# For use while working: every test that starts no server, browser or service.
quick: install
	$(BIN)/pytest $(PARALLEL) --without services -rfE $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p .cache/mypy-path/parline
	@for package in schemas calculators streams; do ln -sfn ../../../$$package .cache/mypy-path/parline/; done
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

benchmark: install
	$(BIN)/python -m benchmarks $(ARGS)

.cache/registry:
	mvn -q -B dependency:copy -Dartifact=io.apicurio:apicurio-registry-app:2.6.13.Final:tar.gz:all -DoutputDirectory=$@
	tar -xzf $@/*.tar.gz -C $@

faults: install servers .cache/registry
	$(BIN)/pytest --faults -m faults
	$(BIN)/pytest tests/servers/test_kills.py --kills 100 -k killing

# Runs the tests that need no servers on the lowest version of each dependency that pyproject.toml allows.
lowest: install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .cache/lowest
	$(BIN)/uv pip compile --quiet --no-deps --resolution lowest-direct pyproject.toml > .cache/lowest/floors.txt
	$(BIN)/uv pip install --quiet --python .cache/lowest --requirement requirements.txt
	$(BIN)/uv pip install --quiet --python .cache/lowest --requirement .cache/lowest/floors.txt --editable .
	.cache/lowest/bin/pytest $(PARALLEL) --without servers $(ARGS)

# Rewrites requirements.txt with the newest versions that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear .cache/pins
	.cache/pins/bin/pip install --quiet --upgrade setuptools '.[dev]'
	.cache/pins/bin/pip freeze --all --exclude parline --exclude pip > requirements.txt

# At a release, records the names, commands, routes and stored names that later releases must keep.
surface: install
	$(BIN)/python -P tests/support/surface.py
	PYTHONPATH=tests $(BIN)/python -m support.stored_names
