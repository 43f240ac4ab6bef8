PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
EXTRAS := rl,tensorboard,multiagent,cluster,peers,dev
DEMO := runs/demo
RIVALS := nash,ce,rrce,ppo,fcfs,round-robin,max-weight

.PHONY: run test check-install bench constraints

# Train a policy for each built-in scenario, then compare it with the other coordinators.
run: $(INSTALLED)
	rm -rf $(DEMO)
	$(BIN)/rrce-train --scenario paper --steps 100000 --set checkpoints=5 --out $(DEMO)/paper-ppo
	$(BIN)/rrce-train --scenario hub --steps 300000 --set checkpoints=5 --out $(DEMO)/hub-ppo
	$(BIN)/rrce-train --scenario laguardia --steps 200000 --set checkpoints=5 --out $(DEMO)/laguardia-ppo
	$(BIN)/rrce-eval compare --scenario paper --coordinators $(RIVALS) \
		--policy $(DEMO)/paper-ppo --jobs 2 --out $(DEMO)/paper
	$(BIN)/rrce-eval compare --scenario hub --coordinators $(RIVALS),optimal \
		--policy $(DEMO)/hub-ppo --jobs 2 --out $(DEMO)/hub
	$(BIN)/rrce-eval compare --scenario laguardia --coordinators $(RIVALS) \
		--policy $(DEMO)/laguardia-ppo --episodes 10 --jobs 2 --out $(DEMO)/laguardia

test: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2

check-install: $(INSTALLED)
	bash .ci/check-install

# Rewrites the tables of docs/benchmarks.md. ONLY="solvers envs" picks some.
bench: $(INSTALLED)
	$(BIN)/python -m benchmarks --write $(ONLY)

constraints: $(INSTALLED)
	{ head -1 constraints.txt; $(BIN)/pip freeze --exclude-editable | sed 's/+cpu$$//'; } > .venv/constraints
	mv .venv/constraints constraints.txt

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$(EXTRAS)]"
	touch $@
