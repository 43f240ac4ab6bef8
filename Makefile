PYTHON ?= python3
BIN := .venv/bin
# The tests start many processes, and each would compile the packages again.
unexport PYTHONDONTWRITEBYTECODE

# Each target adds to .venv only the extras that it uses.
EXTRAS_run := rl
EXTRAS_test := rl,tensorboard,multiagent,tables,cluster,dev
EXTRAS_bench := $(EXTRAS_test),peers

.PHONY: run suite lint test test-stacks check-install check-oldest bench constraints

# Train a policy at two airports, and compare it with RRCE, a rule and no coordination.
run: .venv/ready-to-run
	@rm -rf runs/demo
	@OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.demo

# Train PPO and score all baselines of docs/suite.md in runs/suite. A second call goes on from there.
suite: .venv/ready-to-run
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks suite

lint: .venv/ready-to-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/pytest -n 2 --dist worksteal

# These libraries are large and want versions of their own, so they get another venv.
test-stacks:
	$(PYTHON) -m venv .venv-stacks
	.venv-stacks/bin/python -m pip install --quiet --editable ".[stacks]" $$(grep '^torch==' constraints.txt)
	.venv-stacks/bin/pytest tests/stacks

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

# Old libraries use what the newer ones under them have deprecated.
check-oldest: .venv-oldest/ready
	.venv-oldest/bin/pytest --quiet -n 2 --dist worksteal -m "not slow" -W ignore::DeprecationWarning

.venv-oldest/ready: pyproject.toml constraints.txt .ci/install-oldest
	PYTHON=$(PYTHON) bash .ci/install-oldest
	@touch $@

# Rewrites the measured tables in docs/. ONLY="solvers envs" picks some.
bench: .venv/ready-to-bench
	$(BIN)/pytest --quiet "tests/test_docs.py::test_snippets[games]"
	$(BIN)/python -m benchmarks --write $(ONLY)

constraints: .venv/ready-to-bench
	{ head -1 constraints.txt; $(BIN)/pip freeze --exclude-editable | sed 's/+cpu$$//'; } > .venv/constraints
	mv .venv/constraints constraints.txt

.venv/ready-to-%: pyproject.toml constraints.txt
	@echo "Installing into .venv; the log is .venv/install.log."
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --constraint constraints.txt --editable ".[$(EXTRAS_$*)]" \
		> .venv/install.log 2>&1 || { tail -30 .venv/install.log; exit 1; }
	@touch $@
