PYTHON ?= python3
NOTEBOOKS ?= notebooks
BIN := .venv/bin
READY := .venv/.installed

.PHONY: book chapter pdf colab study test quick lint lab clean

book: $(READY)
	$(BIN)/jupyter-book build . -W --all --keep-going

chapter: $(READY)
	$(BIN)/python tools/preview.py $(N)

pdf: book
	$(BIN)/python tools/pdf.py _build/html _build/book.pdf

colab: $(READY)
	$(BIN)/python tools/colab.py

study: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m ttepe_lib.compare $(STUDY_OPTIONS)

quick: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not book and not slow"

test: lint book
	TTEPE_SITE=_build/html OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The notebooks are the reader's own copies: git ignores them, and nothing overwrites them.
lab: $(READY)
	$(BIN)/ttepe course "$(NOTEBOOKS)"
	$(BIN)/jupyter-lab "$(NOTEBOOKS)" $(LAB_OPTIONS)

clean:
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@
