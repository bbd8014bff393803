PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
STUBS := build/stubs

.PHONY: setup demo test test-browser test-arm test-install lint firmware-check bench clean

setup: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[sim,report,cluster,dev]"
	$(BIN)/python -c "import matplotlib.font_manager"
	touch $@

demo: $(READY)
	$(BIN)/gonio demo

test: $(READY)
	$(BIN)/pytest -q -n 2

# Needs Chromium on PATH.
test-browser: $(READY)
	$(BIN)/pytest -q -m browser

# Needs Debian's gcc-arm-linux-gnueabihf, libc6-dev-armhf-cross and qemu-user.
test-arm: $(READY) build/arm/micropython
	$(BIN)/pytest -q -m arm

build/arm/micropython: $(wildcard tools/arm/*) | $(READY)
	sh tools/arm/build.sh $(BIN)/python build/arm

test-install: $(READY)
	$(BIN)/pytest -q -m install

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --no-namespace-packages host/gonio/virtual/device/*.py

$(STUBS): | $(READY)
	$(BIN)/pip install --quiet --target $@ micropython-rp2-stubs==1.29.0.post1

firmware-check: $(READY) $(STUBS)
	$(BIN)/python tools/cross_compile.py
	$(BIN)/mypy --config-file tools/mypy-firmware.ini

bench: $(READY)
	$(BIN)/python tools/bench_kernel.py
	$(BIN)/python tools/bench_loop.py
	$(BIN)/python tools/bench_solve.py
	$(BIN)/python tools/bench_search.py
	$(BIN)/python tools/bench_cli.py
	$(BIN)/python tools/bench_accuracy.py

clean:
	rm -rf .venv build dist
