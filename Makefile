# Needs Python 3.11 or newer and make. Every target sets up what it needs, in .venv.
PYTHON ?= python3
# uv installs faster when it is there; `make UV=` uses pip all the same.
UV ?= $(shell command -v uv)
BIN := .venv/bin

ifneq ($(UV),)
INSTALL := $(UV) pip install --python $(BIN)/python
else
INSTALL := $(BIN)/python -m pip install --quiet --no-compile
endif
# Nothing is byte-compiled at install, so Python must be free to cache what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow test-image lint format lock

run: .venv/.run
	$(BIN)/mct serve --demo $(ARGS)

# The kernels are compiled once here, and not by every process that the tests start.
test: .venv/.dev
	$(BIN)/python -c "from mct_engine.runtime import warm_up; warm_up()"
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

test-slow: .venv/.dev
	$(BIN)/pytest -m slow $(ARGS)

# Needs root, buildah and debootstrap.
test-image: .venv/.dev
	$(BIN)/pytest tests/end_to_end/built_image.py $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec compose.yaml

format: .venv/.dev
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

# Keeps the versions already locked; `make lock ARGS=--upgrade` moves to the newest.
lock:
	@test -n "$(UV)" || { echo "make lock needs uv: pip install uv"; exit 1; }
	$(UV) pip compile pyproject.toml --all-extras --universal --python-version 3.11 --quiet \
		--no-annotate --custom-compile-command "make lock" --output-file requirements.lock $(ARGS)

$(BIN)/activate:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"MCT needs Python 3.11 or newer. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml requirements.lock | $(BIN)/activate
	$(INSTALL) --constraint requirements.lock --editable ".[studies]"
	@touch $@

.venv/.dev: pyproject.toml requirements.lock | $(BIN)/activate
	$(INSTALL) --constraint requirements.lock --editable ".[postgres,dask,studies,dev]"
	@touch $@ .venv/.run
