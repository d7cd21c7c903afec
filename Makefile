# Each target does its own set-up, in a virtual environment inside the checkout.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
NATIVE := CMakeLists.txt $(wildcard native/*.* native/bindings/* prosody/CMakeLists.txt prosody/native/*)
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint stubs clean
.PRECIOUS: $(VENV)/.with-%

demo: $(VENV)/.with-base
	$(BIN)/rescore demo

test: $(VENV)/.with-test
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.with-lint stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# bench-speed runs benchmarks/speed.py, and so on. ARGS is passed to it.
bench-%: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks.$(subst -,_,$*) $(ARGS)

NEURAL := chooser ctc english fusion fusion-weights neural sound-alike-weights sound-alikes text \
	whisper written-models
$(NEURAL:%=bench-%): $(VENV)/.with-neural

stubs: $(VENV)/.with-base
	$(BIN)/python -m nanobind.stubgen -q -m rescore._core -o rescore/_core.pyi

clean:
	rm -rf build/native dist $(VENV)

# setuptools is for the dependencies that come only as source, such as ipadic.
$(VENV)/.tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q "scikit-build-core>=0.11" "nanobind>=2.2" cmake ninja "setuptools>=70.1"
	touch $@

# `make .venv/.with-neural` adds that extra. With no build isolation, rebuilds are incremental.
$(VENV)/.with-%: pyproject.toml $(NATIVE) | $(VENV)/.tools
	$(BIN)/pip install -q -c constraints.txt --no-build-isolation -e ".$(if $(filter base,$*),,[$*])"
	$(BIN)/python -m compileall -q rescore prosody decoder_bridge
	touch $@
