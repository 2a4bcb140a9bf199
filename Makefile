# Each target sets up what it needs in .venv. Choose the interpreter with: make PYTHON=python3.12
# Commands use double quotes and no Unix tools, so that they also run under Windows's cmd.
VENV ?= .venv
ifeq ($(OS),Windows_NT)
  PYTHON ?= python
  BIN = $(VENV)/Scripts
  PIP = $(BIN)/pip.exe
else
  PYTHON ?= python3
  BIN = $(VENV)/bin
  PIP = $(BIN)/pip
endif

.PHONY: demo test lint benchmark catalogue

demo: $(VENV)/.has-kofn
	@"$(BIN)/kofn" run configs/demo.yaml

test: $(VENV)/.has-test
	"$(BIN)/pytest" -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.has-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

benchmark: $(VENV)/.has-benchmark
	"$(BIN)/python" analysis/benchmarks/benchmark.py

catalogue: $(VENV)/.has-kofn
	"$(BIN)/python" -m kofn.proofs.rebuild

$(PIP):
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('kofn needs Python 3.11 or later. Try: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(PIP)
	@"$(BIN)/python" -c "import sys; print(sys.argv[1], file=sys.stderr)" "Installing kofn into $(VENV). This happens once."
	@"$(PIP)" install --quiet --disable-pip-version-check --editable ".$(if $(filter-out kofn,$*),[$*])"
	@"$(BIN)/python" -c "import pathlib, sys; pathlib.Path(sys.argv[1]).touch()" "$@"
