VENV ?= .venv
FLOORS ?= .venv-floors
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
BIN := $(VENV)/$(SCRIPTS)
PYTEST := -m pytest -n auto --maxprocesses 4

# What leans most on the libraries: the kernels, the search, results, files, the adapters and the promises.
FLOOR_TESTS := $(addprefix tests/,compiled models acquisition algorithms/test_contract.py algorithms/test_part_and_select.py \
	algorithms/test_clustering.py analysis report pareto io integrations releases cli/test_commands.py \
	problem/test_space.py problem/test_units.py problem/test_returned_values.py problem/test_regions.py \
	project/test_kinds_of_variables.py data/test_store.py evaluation/test_changing_workers.py)

# Where Windows differs: files, processes, the store and the command line.
WINDOWS_TESTS := $(addprefix tests/,io cli lab project run/test_provenance.py \
	$(addprefix evaluation/test_,processes.py programs.py running_steps.py writing_inputs.py) \
	$(addprefix data/test_,store.py shared_file_systems.py integrity.py status_and_measurements.py))

.PHONY: demo docs test test-slow test-programs test-docs test-floors test-install test-windows lint benchmark-tools

demo: $(VENV)/has-apmode
	$(BIN)/apmode run examples/disc_brake/problem.toml --out out/disc_brake

# The manual as a site. GALLERY=PATTERN runs only the examples whose names match; GALLERY=none is quickest.
docs: $(VENV)/has-docs
	$(BIN)/python docs/site/gather.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build
	@echo "Open build/site/index.html"

test: $(VENV)/has-test
	$(BIN)/python $(PYTEST) -m "not installs and not programs and not slow"

# Kills at random moments, the programs of earlier releases' manuals, and a few long searches.
test-slow: $(VENV)/has-test
	$(BIN)/python $(PYTEST) -m "slow and not installs and not programs"

# With Chromium, the solvers, SLURM and Grid Engine.
test-programs: $(VENV)/has-test
	$(BIN)/python $(PYTEST) -m "programs and not installs"

# From a wheel and from a git URL, each into a clean environment.
test-install: $(VENV)/has-test
	$(BIN)/python $(PYTEST) -m installs

test-docs: docs $(VENV)/has-test
	$(BIN)/python -m pytest tests/repository/check_site.py

# On the lowest versions that pyproject.toml allows. Two numbas would keep overwriting one cache.
test-floors: $(FLOORS)/floors.txt
	NUMBA_CACHE_DIR="$(abspath $(FLOORS))/kernels" $(FLOORS)/$(SCRIPTS)/python $(PYTEST) -m "not slow" $(FLOOR_TESTS)

# Under Wine, which must be installed, as must micromamba.
test-windows:
	PYTHON=$(PYTHON) .ci/windows $(WINDOWS_TESTS)

lint: $(VENV)/has-test $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark-tools: $(VENV)/has-benchmarks

$(VENV)/pyvenv.cfg $(FLOORS)/pyvenv.cfg:
	$(PYTHON) -m venv $(@D)

$(VENV)/has-apmode: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

$(FLOORS)/floors.txt: pyproject.toml .ci/floors.py | $(FLOORS)/pyvenv.cfg
	$(FLOORS)/$(SCRIPTS)/python .ci/floors.py > $@
	$(FLOORS)/$(SCRIPTS)/python -m pip install --quiet --constraint $@ --editable ".[test]"

.DELETE_ON_ERROR:
