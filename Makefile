# Each target first makes the environment it needs, in $(VENV), from the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
COURSE ?= lassokit-course
LAB_OPTIONS ?=
BOOK_OPTIONS ?=
BIN := $(VENV)/bin

.PHONY: lab test lint notebooks book check-book check-lab bench warm

# Open JupyterLab on your own copy of the course, which neither git nor `make notebooks` touches.
lab: warm
	$(BIN)/lassokit lab "$(COURSE)" $(LAB_OPTIONS)

# Unit tests, doctests, and every chapter and sheet against its stored outputs.
test: $(VENV)/.dev warm
	$(BIN)/python -m pytest -n 2 --nbval --durations=10 tests lassokit notebooks

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Execute the course again, and generate the students' sheets and the API page.
notebooks: $(VENV)/.dev warm
	$(BIN)/python -m tools.notebooks
	$(BIN)/python -m tools.api_docs

# The course as a static site, in build/book. Only the chapters that have changed are run.
book: $(VENV)/.book warm
	$(BIN)/python -m tools.book $(BOOK_OPTIONS)

# Read the site that `make book` left, in Chromium.
check-book: $(VENV)/.dev
	$(BIN)/python -m tools.book.check

# Run every chapter in JupyterLab in Chromium, and work each control.
check-lab: $(VENV)/.dev warm
	$(BIN)/python -m tools.browser build/screenshots

# LASSOKIT_RSCRIPT names the Rscript in which R's peers run.
# adelie needs an older NumPy, so the peers get an environment of their own. One that fails to install is absent.
bench: $(VENV)/.dev warm .venv-peers
	$(BIN)/python -m benchmarks

.venv-peers:
	$(PYTHON) -m venv $@
	-$@/bin/python -m pip install --quiet adelie==1.1.52
	-$@/bin/python -m pip install --quiet celer==0.7.4 skglm==0.5
	-$@/bin/python -m pip install --quiet hidimstat==0.4.0 packaging

warm: $(VENV)/.course
	$(BIN)/python -m lassokit.warmup

$(VENV)/.book: $(VENV)/.course
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[course,book]"
	@touch $@

$(VENV)/.dev: $(VENV)/.book
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[course,book,dev]"
	@touch $@

$(VENV)/.course: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[course]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "lassokit needs Python 3.11 or later. Name one: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 1; }
	$(PYTHON) -m venv $(VENV)
