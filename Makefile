PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
STUBS := build/stubs
OLD_CROSS := build/mpy-cross-1.20
LOWEST := build/lowest
PICO := build/pico/firmware.bin
BENCHMARKS := $(filter-out __init__ targets ghosts,$(basename $(notdir $(wildcard tools/benchmarks/*.py))))

.PHONY: setup demo test test-slow test-mutants test-browser test-arm test-pico test-soapy test-install test-lowest lint firmware-check bench clean

setup: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[sim,report,iq,cluster,dev]"
	$(BIN)/python -c "import matplotlib.font_manager"
	touch $@

demo: $(READY)
	$(BIN)/gonio demo

# Three workers suit two cores, since some tests wait for a board or a server. The tests start the command some
# hundred times, and it would compile itself each time where Python is told to write no bytecode.
test: $(READY)
	$(BIN)/python -m compileall -q host shared
	$(BIN)/pytest -q -n 3 --dist worksteal $(ARGS)

test-slow: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow $(ARGS)

test-mutants: $(READY)
	PYTHONPATH=tools $(BIN)/python -m mutants $(ARGS)

# Needs Chromium on PATH.
test-browser: $(READY)
	$(BIN)/pytest -q -m browser $(ARGS)

# Needs Debian's gcc-arm-linux-gnueabihf, libc6-dev-armhf-cross and qemu-user.
test-arm: $(READY) build/arm/micropython
	$(BIN)/pytest -q -m arm $(ARGS)

build/arm/micropython: $(wildcard tools/emulators/arm/*) | $(READY)
	sh tools/emulators/arm/build.sh $(BIN)/python build/arm

# Needs Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and cmake, and Node.js with npm.
test-pico: $(READY) $(PICO)
	$(BIN)/pytest -q -m pico -rP $(ARGS)

$(PICO): tools/emulators/pico/build.sh | $(READY)
	sh $< $(BIN)/python build/pico

# Needs Debian's libsoapysdr-dev and build-essential.
test-soapy: $(READY)
	$(BIN)/pytest -q -m soapy $(ARGS)

test-install: $(READY)
	$(BIN)/pytest -q -m install $(ARGS)

# The quick tests again, with the oldest version of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tools/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[sim,report,iq,cluster,dev]"
	$(LOWEST)/bin/pytest -q -n 3 --dist worksteal $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --no-namespace-packages host/gonio/virtual/device/*.py
	$(BIN)/lint-imports --no-cache

$(STUBS): | $(READY)
	$(BIN)/pip install --quiet --target $@ micropython-rp2-stubs==1.29.0.post1

$(OLD_CROSS): | $(READY)
	$(BIN)/pip install --quiet --target $@ mpy-cross==1.20.0

firmware-check: $(READY) $(STUBS) $(OLD_CROSS)
	$(BIN)/python tools/cross_compile.py $(OLD_CROSS)
	$(BIN)/mypy --config-file tools/mypy-firmware.ini

bench: $(addprefix bench-,$(BENCHMARKS))

bench-pico: $(PICO)

bench-pattern: $(PICO) build/arm/micropython

bench-%: $(READY)
	PYTHONPATH=tools $(BIN)/python -m benchmarks.$* $(ARGS)

clean:
	rm -rf .venv build dist
