# Each target sets up what it needs, in .venv. DATA is the folder of data sets that
# docs/performance.md lists.
PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/pip install -q --no-compile
# With this set, each of the many processes of the tests would compile its imports.
unexport PYTHONDONTWRITEBYTECODE
DATA_OPTION := $(if $(DATA),--data $(DATA))

.PHONY: demo test bounds tools lint kafka bench paper chaos debezium apicurio container fuzz

demo: .venv/.demo
	$(BIN)/ict demo

test: .venv/.test tools
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 3 --dist loadgroup $(ARGS)

# The kernels check no index unless they are compiled to, which needs a cache of its own.
BOUNDS := tests/ict tests/stream/core tests/stream/state \
	--ignore tests/ict/space/test_compiler.py --ignore tests/ict/test_guard.py
bounds: .venv/.test
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(CURDIR)/build/bounds OPENBLAS_NUM_THREADS=1 \
		$(BIN)/pytest -q $(BOUNDS) $(ARGS)

# What the tests need besides Python. One after the other, since both may call apt-get.
tools:
	deploy/kafka/jars --install
	tests/stream/web/chromium

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka:
	deploy/kafka/run

bench: .venv/.bench .venv/.test
	$(BIN)/python -m benchmarks $(DATA_OPTION) $(ARGS)

paper: .venv/.paper
	$(BIN)/python -m benchmarks.paper $(DATA_OPTION) $(ARGS)

chaos: .venv/.test
	$(BIN)/python -m tests.chaos $(ARGS)

debezium: .venv/.debezium
	$(BIN)/python -m tests.debezium
	$(BIN)/pytest -q tests/connectors/messages/test_debezium.py

apicurio: .venv/.test
	$(BIN)/pytest -q tests/apicurio/against_apicurio.py $(ARGS)

container: .venv/.test
	tests/container/build
	$(BIN)/pytest -q tests/container/against_image.py $(ARGS)

fuzz: .venv/.fuzz
	$(BIN)/python -m tests.connectors.messages.fuzz
	$(BIN)/python -m tests.connectors.files.fuzz
	$(BIN)/python -m tests.stream.notifier.fuzz

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed: make PYTHON=python3.11"; exit 2; }
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e '.[$*]'
	touch $@
