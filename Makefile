PYTHON ?= python3
VENV ?= .venv

BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
PIP := -m pip --disable-pip-version-check
INSTALLER ?= $(BIN)/python $(PIP)
# Some pinned versions have no wheels for Python 3.15 or for Intel Macs. There the installer chooses.
PINS = $(shell $(BIN)/python -c 'import platform, sys; \
	sys.version_info >= (3, 15) or (sys.platform, platform.machine()) == ("darwin", "x86_64") \
	or print("--constraint constraints.txt")')

.PHONY: demo test test-all test-windows lint docs benchmark install constraints

demo: $(INSTALLED)
	$(BIN)/railmarket run coordination

test: $(INSTALLED)
	$(BIN)/python -m tests.warm_up
	$(PYTEST) -m "not slow"

# The slow tier includes the tests of test-windows, which one worker runs beside the others.
test-all: test
	$(PYTEST) -m slow

test-windows: $(INSTALLED)
	$(BIN)/python -m pytest tests/test_windows.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes the manual into site/. A broken link or anchor, or a page that is not in the navigation, is an error.
docs: $(INSTALLED)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

benchmark: $(INSTALLED)
	$(BIN)/python -m benchmarks.starting
	$(BIN)/python -m benchmarks.policies
	$(BIN)/python -m benchmarks.protocols
	$(BIN)/python -m benchmarks.growth
	$(BIN)/python -m benchmarks.studies
	$(BIN)/python -m benchmarks.feed
	$(BIN)/python -m benchmarks.register
	$(BIN)/python -m benchmarks.repair
	$(BIN)/python -m benchmarks.fares
	$(BIN)/python -m benchmarks.impact
	$(BIN)/python -m benchmarks.robustness
	$(BIN)/python -m benchmarks.capacity
	$(BIN)/python -m benchmarks.dragging
	$(BIN)/python -m benchmarks.brighton
	$(BIN)/python -m benchmarks.limits

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing railmarket and its dependencies into $(VENV). The first time takes a minute or two."
	@$(INSTALLER) install --quiet $(PINS) --editable ".[dev]"
	@touch $@

# The target is pip because a failed `venv` can leave a python behind without it.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "railmarket needs Python 3.11 or newer, but $(PYTHON) is $$($(PYTHON) -V 2>/dev/null || echo missing or too old)."; \
		echo "Install one and name it, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; } >&2
	@echo "Creating $(VENV) with $$($(PYTHON) -V)."
	@$(PYTHON) -m venv $(VENV)

# Pins chosen on the oldest Python also install on newer ones, but not the other way round.
constraints:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))' 2>/dev/null || { \
		echo "Pins are chosen on Python 3.11. Run: make constraints PYTHON=python3.11" >&2; exit 1; }
	@echo "Finding the newest versions in a temporary environment."
	@set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
		$(PYTHON) -m venv "$$scratch"; \
		"$$scratch/bin/python" $(PIP) install --quiet --editable ".[dev]"; \
		echo '# Versions for development and CI. Refresh them with `make constraints`.' > "$$scratch/pins"; \
		"$$scratch/bin/python" $(PIP) list --format=freeze --exclude-editable --exclude pip --exclude setuptools \
			>> "$$scratch/pins"; \
		mv "$$scratch/pins" constraints.txt
	@echo "Wrote constraints.txt."
