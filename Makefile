PYTHON ?= python3
BIN := .venv/bin
SHARED ?= ../shared

.PHONY: setup demo firmware vehicle test test-slow test-ros lint bench faults

setup: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("wattrover needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	@echo 'Compiling the planners, once. It takes about a minute.'
	$(BIN)/python -m controller.studies.example
	touch $@

demo: setup
	$(BIN)/wattrover demo

firmware:
	$(MAKE) -C firmware_stubs

vehicle: setup
	npm install --prefix .venv/node --no-package-lock --no-audit --no-fund vda-5050-lib@1.4.0

test: setup
	$(BIN)/pytest -q -n auto -m 'not slow and not ros'

test-slow: setup
	$(BIN)/pytest -q -n auto -m slow

.venv/ros/installed: tests/ros/setup.sh tests/ros/requirements.txt $(shell find tests/ros/types -type f) | setup
	PYTHON=$(BIN)/python tests/ros/setup.sh .venv/ros
	touch $@

# ROS looks for peers by multicast, so it runs in a network namespace that has only loopback.
test-ros: setup .venv/ros/installed
	unshare --net $(if $(filter 0,$(shell id -u)),,--map-current-user --keep-caps) \
		sh -c 'ip link set lo up && exec $(BIN)/pytest -q -n 2 -m ros tests/ros'

faults: setup
	$(if $(WEEK),,$(BIN)/python -m tests.support.drills $(if $(SEED),--seed $(SEED),--count 10000))
	$(if $(SEED),,$(BIN)/python -m tests.support.field $(SHARED) $(if $(WEEK),--seed $(WEEK),--count 60))

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup
	$(BIN)/pip install --quiet --editable '.[bench]'
	FULL=$(FULL) $(BIN)/python benchmarks/run.py $(SHARED) $(BENCHMARKS)
