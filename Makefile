BIN := .venv/bin
CORES := $(shell nproc 2>/dev/null || echo 1)
LAUNCH := $(if $(filter 1,$(CORES)),,$(BIN)/mpiexec -n 2)

.PHONY: install test lint docs tutorial demo bench

# Does nothing when .venv is up to date. A new one comes from conda-forge if micromamba, mamba or conda is on
# the path, and from wheels otherwise. FENICS=conda or FENICS=wheels chooses; PYTHON=/path/to/python means
# wheels, on that interpreter.
install:
	@scripts/install.sh

test: install
	$(BIN)/pytest -n 2

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From scratch, so that a warning fails each build and not only the first.
docs: install
	rm -rf build/manual
	$(BIN)/sphinx-build --fail-on-warning --quiet docs build/manual
	@echo "The manual is build/manual/index.html"

# Renews the pictures and numbers that the notebooks hold.
tutorial: install
	$(BIN)/jupyter nbconvert --execute --inplace --ExecutePreprocessor.record_timing=False docs/tutorial/*.ipynb

demo: install
	$(LAUNCH) $(BIN)/gbfenics run demos/paper_polycrystal.toml --output out/demo --overwrite
	$(BIN)/python -c 'import gbfenics; gbfenics.load_result("out/demo").plot_field("accumulated_slip", save="out/demo/polycrystal.png")'
	@echo "The picture is out/demo/polycrystal.png"

# DAMASK joins in once scripts/install-damask.sh has installed it.
bench: install
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/sensitivities.py
	$(BIN)/python benchmarks/ebsd.py
	$(BIN)/python benchmarks/damask_peer.py --if-installed --split 1 2
