PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest

.PHONY: demo test test-slow test-long test-lowest lint extras benchmark

demo: .venv/.installed
	$(BIN)/crowdweave example concert --out out
	$(BIN)/crowdweave run out/concert.toml --out out/run --force

test: .venv/.installed-test
	$(BIN)/pytest -n 2 --dist worksteal

test-slow: .venv/.installed-test
	$(BIN)/pytest -m 'slow and not long' -n 2 --dist worksteal --durations 30

test-long: .venv/.installed-test
	$(BIN)/pytest -m long -n 2 --dist worksteal

# A part of the tests that uses every direct dependency. The two Numbas keep their caches apart.
test-lowest: $(LOWEST)/.installed
	PYTHONDONTWRITEBYTECODE= NUMBA_CACHE_DIR=$(CURDIR)/$(LOWEST)/kernels $(LOWEST)/bin/pytest \
		tests/protocol/test_codec.py \
		tests/plugins/quickest_flow/test_quickest_flow.py::test_random_networks_with_changing_travel_times_agree_with_a_linear_programme \
		tests/orchestrator/site/floor_plans/test_dxf.py tests/orchestrator/site/floor_plans/test_maps_and_wkt.py \
		tests/orchestrator/site/scenario/test_json_schema.py::test_each_form_of_a_value_is_accepted \
		tests/orchestrator/site/scenario/test_editing.py \
		tests/orchestrator/api/test_classes.py::test_a_class_runs_the_regions_that_it_is_given \
		tests/orchestrator/cli/test_commands.py::test_a_terminal_gets_a_progress_bar \
		tests/orchestrator/outputs/export/test_export_command.py::test_a_csv_has_every_row_and_no_formula \
		tests/orchestrator/outputs/live/test_server.py::test_the_server_needs_its_secret_its_host_name_and_its_origin \
		tests/orchestrator/engine/remote/test_serving.py::test_strangers_are_turned_away_and_the_run_is_that_of_one_machine

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

# Other people's simulators. Without them their tests are skipped.
# Playwright 1.66 sends commands that Firefox ESR 153 does not know.
extras: .venv/.jupedsim .venv/.installed-sumo .venv/.installed-dask .venv/.installed-fds .venv/.installed-ifc .venv/.installed-pedpy .venv/.installed-video
	$(BIN)/python -m pip install --quiet eclipse-sumo 'playwright==1.63.*'
	npm install --prefix examples/node --no-package-lock --no-audit --no-fund

benchmark: .venv/.jupedsim
	$(BIN)/python -m pip install --quiet mosaik
	$(BIN)/python benchmarks/speed.py $(ARGS)

.venv/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "crowdweave needs Python 3.11 or later, but $(PYTHON) is $$($(PYTHON) -V 2>/dev/null || echo missing)."; \
		echo "Name a newer one: make $(or $(MAKECMDGOALS),demo) PYTHON=python3.12"; exit 1; } >&2
	$(PYTHON) -m venv .venv
	@touch $@

.venv/.installed: pyproject.toml .venv/.created
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q protocol plugins orchestrator # as pip does unless the install is editable
	@touch $@

.venv/.installed-%: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

$(LOWEST)/.installed: pyproject.toml .venv/.created
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --only-binary :all: --constraint $(LOWEST)/constraints.txt \
		--editable . hypothesis jsonschema pytest
	@touch $@

# JuPedSim's own requirements bring Qt and VTK, which only its viewer uses.
.venv/.jupedsim: .venv/.installed
	$(BIN)/python -m pip install --quiet --no-deps 'jupedsim>=1.4,<2'
	$(BIN)/python -m pip install --quiet --no-warn-conflicts deprecated
	@touch $@
