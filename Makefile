PYTHON ?= python3
BIN := .venv/bin
DEMO := runs/demo
RIVALS := nash,ce,rrce,plan,plan-queue,plan-aircraft,plan-wait,ppo,fcfs,round-robin,max-weight

# Each target adds to .venv only the extras that it uses.
EXTRAS_run := rl
EXTRAS_test := rl,tensorboard,multiagent,tables,cluster,dev
EXTRAS_bench := $(EXTRAS_test),peers

.PHONY: run test test-stacks check-install check-oldest bench constraints

# Train a policy for each built-in scenario, then compare it with the other coordinators.
run: .venv/ready-to-run
	rm -rf $(DEMO)
	$(MAKE) --no-print-directory -j 2 $(addprefix $(DEMO)/,wake-ppo hub-ppo laguardia-ppo paper-ppo)
	$(BIN)/rrce-eval compare --scenario paper --coordinators $(RIVALS) \
		--policy $(DEMO)/paper-ppo --jobs 2 --out $(DEMO)/paper
	$(BIN)/rrce-eval compare --scenario hub --coordinators $(RIVALS),optimal \
		--policy $(DEMO)/hub-ppo --jobs 2 --out $(DEMO)/hub
	$(BIN)/rrce-eval compare --scenario laguardia --coordinators $(RIVALS) \
		--policy $(DEMO)/laguardia-ppo --episodes 10 --jobs 2 --out $(DEMO)/laguardia
	$(BIN)/rrce-eval compare --scenario wake --coordinators $(RIVALS) \
		--policy $(DEMO)/wake-ppo --jobs 2 --out $(DEMO)/wake

STEPS_paper := 100000
STEPS_hub := 300000
STEPS_laguardia := 200000
STEPS_wake := 600000
# Two train at once, so each one's progress is held back until it ends.
$(DEMO)/%-ppo:
	@echo "training PPO on $* for $(STEPS_$*) steps"
	@log=$$($(BIN)/rrce-train --scenario $* --steps $(STEPS_$*) --set checkpoints=5 --out $@ 2>&1); \
		status=$$?; echo "$$log"; exit $$status

test: .venv/ready-to-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2

# These libraries are large and want versions of their own, so they get another venv.
test-stacks:
	$(PYTHON) -m venv .venv-stacks
	.venv-stacks/bin/python -m pip install --quiet --editable ".[stacks]" $$(grep '^torch==' constraints.txt)
	.venv-stacks/bin/pytest tests/stacks

check-install: .venv/ready-to-test
	bash .ci/check-install

check-oldest:
	PYTHON=$(PYTHON) bash .ci/check-oldest

# Rewrites the tables of docs/benchmarks.md. ONLY="solvers envs" picks some.
bench: .venv/ready-to-bench
	$(BIN)/pytest --quiet "tests/test_docs.py::test_snippets[games]"
	$(BIN)/python -m benchmarks --write $(ONLY)

constraints: .venv/ready-to-bench
	{ head -1 constraints.txt; $(BIN)/pip freeze --exclude-editable | sed 's/+cpu$$//'; } > .venv/constraints
	mv .venv/constraints constraints.txt

.venv/ready-to-%: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$(EXTRAS_$*)]"
	touch $@
