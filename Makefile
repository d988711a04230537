# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
SHARED ?= ../shared
BIN := $(abspath $(VENV))/bin
DATA := $(SHARED)/data
# The oldest and the newest Python that the dependencies have wheels for.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.14
# pip takes the CPU build of this version wherever it is offered one; see docs/installing.md.
TORCH ?= torch==2.13.0
PARTS := build/reports
export PATH := $(BIN):$(PATH)

.PHONY: demo torch test lint docs test-lowest test-newest bench rehearse reports site full-leaderboard

# Naming the annotations spares the second HFO leaderboard, on which outcome is trained.
demo: $(VENV)/.installed
	"$(BIN)/epibench" run --marks any --out results

# Without it, the tests of PyTorch networks are listed as skipped.
torch: $(VENV)/.installed-torch

# Hundreds of tests start a process, and each would compile the source where Python keeps no copy.
test: $(VENV)/.installed-dev
	"$(BIN)/python" -m compileall -q benchmark detectors datasets
	EPIBENCH_SHARED="$(abspath $(SHARED))" "$(BIN)/pytest" -n auto --dist worksteal

# Each tests in a fresh environment: with every lower bound, or with the newest of everything.
test-lowest: TESTED_PYTHON = $(OLDEST_PYTHON)
test-lowest: RESOLUTION = lowest-direct
test-newest: TESTED_PYTHON = $(NEWEST_PYTHON)
test-newest: RESOLUTION = highest
test-lowest test-newest: $(VENV)/.installed-dev
	uv venv --quiet --clear --python "$(TESTED_PYTHON)" build/$@
	uv pip install --quiet --python build/$@/bin/python --resolution $(RESOLUTION) --editable '.[test]'
	uv pip install --quiet --python build/$@/bin/python --no-deps epycom==0.3
	PATH="$(abspath build/$@)/bin:$$PATH" EPIBENCH_SHARED="$(abspath $(SHARED))" \
		build/$@/bin/pytest -n auto --dist worksteal $(ARGS)

lint: $(VENV)/.installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

docs: $(VENV)/.installed-docs
	NO_MKDOCS_2_WARNING=1 "$(BIN)/python" -m mkdocs build

bench: $(VENV)/.installed-dev
	@status=0; for script in tests/speed/bench_*.py; do echo "== $$script"; \
	EPIBENCH_SHARED="$(abspath $(SHARED))" "$(BIN)/python" $$script || status=1; done; exit $$status

rehearse: $(VENV)/.installed-dev
	"$(BIN)/python" tests/speed/rehearse.py --shared "$(SHARED)"

# The work is kept in $(PARTS), so that a second call does only what is missing.
PUBLISH := "$(BIN)/epibench" run --no-signal --repeats 3
CHIPS := snn rate-logistic cht-xgboost wavelet-ann wavelet-ann:mode=chip
ANY_TASK := $(addprefix --detector ,$(CHIPS) band-logistic band-logistic:lean=true band-boosted chance)
HFO := $(addprefix --detector ,staba gardner crepon morphology)
SEIZURE := $(ANY_TASK) --detector line-length
NETWORK := --detector examples/eegnet.py
CHBMIT := $(DATA)/chbmit-onsets
SIENA := $(DATA)/siena-clips
RESTING := $(DATA)/eegmat-rest:channels=C3-P3+C4-P4 $(DATA)/bissau-rest

zurich := $(DATA)/zurich-50s $(DATA)/zurich-5s --task hfo $(ANY_TASK) $(HFO)
# Planting hides the annotations, so it is for the detectors that need no training.
planted := $(DATA)/zurich-50s $(DATA)/zurich-5s --task hfo --plant --detector snn $(HFO)
twins := $(CHBMIT) $(SIENA) --protocol twins $(SEIZURE) $(NETWORK)
transfer := $(CHBMIT) $(RESTING) --train-on $(SIENA) $(SEIZURE) $(NETWORK)
# The same transfer without the running baseline, which shows what that contributes.
unscaled := $(CHBMIT) --train-on $(SIENA) \
	$(foreach name,cht-xgboost band-logistic,--detector $(name):running_baseline=false)
# Two of the same models at stricter thresholds, which shows what fewer false alarms cost.
strict := $(CHBMIT) $(firstword $(RESTING)) --train-on $(SIENA) --detector cht-xgboost \
	--detector band-boosted --sweep min_probability=0.9,0.99
reverse := $(SIENA) --train-on $(CHBMIT) $(SEIZURE)
stress := $(CHBMIT) --stress all $(SEIZURE) --detector cht-xgboost:running_baseline=true
seizures := $(SIENA) $(DATA)/bonn.zip $(SEIZURE)
cross-patient := $(CHBMIT) $(SIENA) --protocol cross-patient $(SEIZURE)
rodent := $(DATA)/rodent-seizure --task seizure --detector line-length \
	--detector examples/mayo_seizure.py
# Seizures cluster in the first cohort, and not in the second. With so few channels, the
# lean design of a forecast is the plain one.
forecasts := simulated-full simulated:patients=20 --task forecast --protocol chronological \
	$(addprefix --detector ,$(CHIPS) band-logistic band-boosted chance)
simulated-hfos := simulated-full --task hfo --marks any $(ANY_TASK) $(HFO)
simulated-seizures := simulated-full --task seizure $(SEIZURE)
RUNS := zurich planted twins transfer unscaled strict reverse stress seizures cross-patient \
	rodent forecasts simulated-hfos simulated-seizures

# One part alone, as in: make part-twins
part-%: $(VENV)/.installed-torch
	$(PUBLISH) $($*) --out $(PARTS)/$*

part-outcome: $(VENV)/.installed-dev
	mkdir -p build/zurich && tar -xf $(DATA)/zurich-marks.tar.xz -C build/zurich --strip-components 1
	"$(BIN)/epibench" outcome build/zurich --out $(PARTS)/outcome

reports: $(addprefix part-,$(RUNS) outcome)
	$(MAKE) site

# Merges the parts with the contributed entries, which stay as they are.
site: $(VENV)/.installed
	rm -rf build/merged
	"$(BIN)/epibench" report --no-signal --out build/merged $(PARTS)/* $(wildcard reports/entries/*)
	cd build/merged && rm -rf .work detections annotations
	find reports -mindepth 1 -maxdepth 1 ! -name entries -exec rm -rf {} +
	mv build/merged/* reports

full-leaderboard: $(VENV)/.installed
	"$(BIN)/python" scripts/full_leaderboard.py $(ARGS)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-docs: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable '.[docs]'
	touch $(VENV)/.installed $@

$(VENV)/.installed-dev: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable '.[dev]'
	@# For an example. It asks for an old NumPy, but what the example uses runs on today's.
	"$(BIN)/python" -m pip install --quiet --no-deps epycom==0.3
	touch $(VENV)/.installed $(VENV)/.installed-docs $@

$(VENV)/.installed-torch: | $(VENV)/.installed-dev
	"$(BIN)/python" -m pip install --quiet '$(TORCH)' 'skorch>=1.1'
	touch $@
