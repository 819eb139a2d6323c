# Every target makes the environment that it needs. VENV=... or LOWEST_VENV=... puts it elsewhere.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST_VENV ?= .venv-lowest
LOWEST_BIN := $(LOWEST_VENV)/bin
TEMPLATE ?= pcf/month.template
CASES ?= ../shared/cases

.PHONY: demo test test-lowest lint bench validate reprocess

demo: $(VENV)/.installed-all
	$(BIN)/ceres-pge sample demo
	$(BIN)/ceres-pge run demo/2010100100.pcf
	@echo "The products of a simulated hour are in demo/output/2010100100"
	@echo "Open the report: demo/output/2010100100/qc_report.html"

# Huge pages slow the tests, whose global maps are nearly empty, and so do threads in BLAS. A third
# worker fills the time in which the others wait for signals and locks.
test: $(VENV)/.installed-test
	$(BIN)/python -m compileall -q ceres_pge  # Many tests start the command anew.
	NUMPY_MADVISE_HUGEPAGE=0 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile

# The lowest version that pyproject.toml allows of each dependency that it names, and the newest of
# theirs. --upgrade makes uv choose afresh, so that a lowered bound is tested too. ONLY=... names tests.
test-lowest: $(LOWEST_BIN)/uv
	$(LOWEST_BIN)/uv pip install --quiet --python $(LOWEST_BIN)/python --compile-bytecode \
		--resolution lowest-direct --upgrade --editable ".[test]"
	$(LOWEST_BIN)/python -m compileall -q ceres_pge
	NUMPY_MADVISE_HUGEPAGE=0 OPENBLAS_NUM_THREADS=1 $(LOWEST_BIN)/pytest $(or $(ONLY),-n 3 --dist loadfile)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-test
	$(BIN)/python -m benchmarks $(ONLY)

validate: $(VENV)/.installed-test
	@$(BIN)/python -m validation "$(CASES)" $(ONLY)

reprocess: $(VENV)/.installed-all
	$(if $(MONTH)$(LAST),,$(error Give the period, as in: make reprocess MONTH=2019-01 TEMPLATE=my.template, or LAST=7d))
	$(BIN)/ceres-pge reprocess "$(TEMPLATE)" $(if $(MONTH),--month "$(MONTH)") $(if $(LAST),--last "$(LAST)") $(OPTIONS)

# pip would compile every library on one core, their own tests included.
$(VENV)/.installed-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[$*]"
	-$(BIN)/python -m compileall -qq -j 0 -x '/site-packages/.*/tests/' "$(VENV)/lib"
	touch $@

$(LOWEST_BIN)/uv:
	$(PYTHON) -m venv $(LOWEST_VENV)
	$(LOWEST_BIN)/python -m pip install --quiet --disable-pip-version-check uv
