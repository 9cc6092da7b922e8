PYTHON ?= python3
SUITE ?= trixie
VENV := .venv
BIN := $(VENV)/bin
OTHER_VENV = build/python-$(shell $(PYTHON) -c 'import platform; print(platform.python_version())')
# The first ones compile pyfuse3 and systemd-python; the rest are what the tests drive.
TEST_PACKAGES := dbus-daemon python3-venv python3-dev gcc pkg-config libfuse3-dev libsystemd-dev libudev1 fuse3 \
	dbus-bin brightnessctl light device-tree-compiler git util-linux mount g++ qt6-base-dev \
	systemd groff-base zsh dkms busybox-static tzdata

.PHONY: demo test lint test-vm test-arm test-desktops test-edge test-python test-debian test-systemd test-packages cross soak bench generate deb install uninstall clean

demo: $(VENV)/demo.stamp
	@command -v dbus-daemon >/dev/null || scripts/need-packages dbus-daemon
	@$(BIN)/blightctl demo

test: lint
	$(BIN)/pytest -n auto --timeout 300

lint: $(VENV)/test.stamp
	@scripts/need-packages $(TEST_PACKAGES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-vm: deb
	tests/vm/run
	VM_BEFORE_BOOT=tests/vm/before-boot VM_STEADY_CLOCK=1 tests/vm/run \
		tests/vm/check_boot.py tests/vm/check_adapters.py tests/vm/check_shutdown.py

# sway, swayidle, Waybar and GNOME's gsd-power, in the VM.
test-desktops:
	@scripts/need-packages sway swayidle waybar wtype grim fonts-dejavu-core gnome-settings-daemon libglib2.0-bin xvfb
	tests/vm/run tests/vm/check_desktops.py

# The module's tests on the newest kernel in any Debian suite.
test-edge:
	VM_KERNEL=edge tests/vm/run tests/vm/test_bridge_*.py

# A 32-bit ARM board with a panel, in QEMU. ARGS goes to pytest.
test-arm: $(VENV)/test.stamp
	tests/arm/build-guest
	$(BIN)/pytest -n auto --timeout 900 tests/arm $(ARGS)

# The host tests on another Python, in an environment of its own. ARGS goes to pytest.
test-python:
	$(MAKE) VENV=$(OTHER_VENV) $(OTHER_VENV)/test.stamp
	$(OTHER_VENV)/bin/pytest -n auto --timeout 300 $(ARGS)

# The packages and the process tests in a chroot of Debian 13, or of another SUITE. ARGS goes to pytest.
test-debian:
	packaging/test-debian $(SUITE) $(ARGS)

# The service in the VM, under the systemd of Debian 13 or of another SUITE.
test-systemd: deb
	tests/vm/debian-root $(SUITE)
	VM_ROOT=build/debian/vm-$(SUITE) tests/vm/run tests/vm/check_systemd.py

test-packages:
	@echo $(TEST_PACKAGES)

# The kernel module, for boards.
cross:
	kernel/check-build arm64 armhf

# The state machine, for 100,000 steps.
soak: $(VENV)/test.stamp
	SOAK_STEPS=100000 $(BIN)/pytest -s tests/core/test_state_machine*.py

bench: $(VENV)/test.stamp
	$(BIN)/python -m bench

# Rewrites the files that are made from the code. A test fails while one is stale.
generate: $(VENV)/test.stamp
	$(BIN)/python -m scripts.generate

deb:
	packaging/build-deb

# packaging/install lists the other variables.
install uninstall:
	PYTHON='$(PYTHON)' packaging/install $@

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/need-packages python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/demo.stamp: pyproject.toml setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/test.stamp: pyproject.toml setup.py | $(BIN)/pip
	@scripts/need-packages $(TEST_PACKAGES)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[system,test]'
	@touch $@ $(VENV)/demo.stamp
