# `make train` and `make test` need only Python 3.11 to 3.14 and make. Options go in ARGS.
PYTHON ?= python3
VENV ?= .venv
PRESET ?= othello
include deploy/variables.mk
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
LOWEST := $(VENV)/lowest

.PHONY: help train test test-slow test-faults test-manual test-lowest lowest lint oracles bench reproduce clean
.DEFAULT_GOAL := help

help: ## List these targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 14

train: $(VENV)/.runtime ## Train PRESET on this machine, e.g. ARGS="--minutes 1"
	@$(BIN)/selfplay train $(call quoted,$(PRESET)) $(ARGS)

# The workers share one cache of compiled kernels. They often wait, for Ray or for a kernel that
# another is compiling, so three suit even two cores.
test: $(VENV)/.dev ## Run the quick tests, which include a whole run on Ray and Redis
	$(BIN)/python -m pytest -n 3 --dist worksteal $(ARGS)

test-slow: $(VENV)/.dev ## Run the slower tests: clusters, deployment, installing, long comparisons
	$(BIN)/python -m pytest -n 3 --dist worksteal -m slow $(ARGS)

test-faults: $(VENV)/.dev ## Run the long scenarios in which processes are killed
	$(BIN)/python -m pytest -n 3 --dist worksteal -m faults $(ARGS)

test-manual: $(VENV)/.dev ## Run the examples in the README and the docs, from an installed wheel
	$(BIN)/python -m pytest -m manual $(ARGS)

# The tests that lean most on libraries: formats, channels, HTTP, the command line and whole runs.
# The first group loads the kernels that other tests compiled. The second compiles its own.
test-lowest: lowest ## Run the core tests with the lowest allowed version of each dependency
	$(LOWEST)/bin/python -m pytest -n 3 --dist worksteal $(ARGS) \
		tests/common/channels tests/common/episodes tests/common/files tests/common/run \
		tests/formats tests/selfplay/cli tests/selfplay/service \
		tests/selfplay/records/test_reading.py tests/end_to_end/test_local_run.py
	SELFPLAY_CACHE=$(abspath $(LOWEST))/kernels \
		$(LOWEST)/bin/python -m pytest -n 3 --dist worksteal -m '' $(ARGS) \
		tests/selfplay/frontends/test_report.py tests/selfplay/service/runtime/test_redis_server.py \
		tests/end_to_end/test_local_run.py::test_a_live_run_shows_itself_and_ctrl_c_saves_it

lowest: $(LOWEST)/.installed

lint: $(VENV)/.dev deploy-tools ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

oracles: $(VENV)/.dev ## Add the independent programs that tests and benchmarks compare with
	$(INSTALL) -e '.[oracles]'

bench: oracles ## Time everything beside its peers, e.g. ARGS=othello
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.speed $(ARGS)

reproduce: oracles ## Rerun the published experiments, e.g. ARGS=nim
	$(BIN)/python -m benchmarks.reproduce $(ARGS)

clean: ## Remove the virtual environment; runs are kept
	rm -rf $(VENV)

$(BIN)/python:
	$(call refuse,$(shell $(call quoted,$(PYTHON)) deploy/supported.py))
	$(call quoted,$(PYTHON)) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing selfplay in $(VENV), which takes about a minute." >&2
	@$(INSTALL) -e .
	@touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(INSTALL) -e '.[dev]'
	@touch $@

$(LOWEST)/.installed: pyproject.toml constraints.txt .ci/lowest.py | $(BIN)/python
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python .ci/lowest.py > $(LOWEST)/constraints.txt
	grep -E '^(hypothesis|llvmlite|pytest)' constraints.txt >> $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check \
		-c $(LOWEST)/constraints.txt -e . hypothesis pytest pytest-xdist
	@touch $@

include deploy/deploy.mk
