"""The package's dkms.conf under this machine's dkms. test-debian does the same with real kernels."""

import subprocess

import pytest

from tests.process.stage import REPOSITORY, need_root

BOTH_CLASSES = "CONFIG_BACKLIGHT_CLASS_DEVICE=m\nCONFIG_LEDS_CLASS=y\n"
# In a mount namespace, so that the machine keeps none of it.
INSTALL_A_KERNEL = """
    mount -t tmpfs none "$PWD" && cd "$PWD"
    mkdir changes work
    mount -t overlay -o lowerdir=/usr/lib,upperdir=changes,workdir=work none /usr/lib
    mount -t tmpfs none /usr/src
    mount -t tmpfs none /var/lib/dkms
    mkdir -p /usr/src/blightd-1 /lib/modules/9.9/build/include
    cp "$1"/kernel/* /usr/src/blightd-1
    sed 's/#MODULE_VERSION#/1/' "$1/packaging/debian/blightd-dkms.dkms" >/usr/src/blightd-1/dkms.conf
    printf %s "$2" >/lib/modules/9.9/build/.config
    dkms add blightd/1
    dkms autoinstall --kernelver 9.9
"""


@pytest.fixture
def install_a_kernel(tmp_path):
    def install(config):
        need_root()
        command = ("unshare", "--mount", "sh", "-ec", INSTALL_A_KERNEL, "sh", REPOSITORY, config)
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return install


@pytest.mark.parametrize("option", BOTH_CLASSES.split())
def test_a_kernel_that_lacks_a_class_is_skipped_without_a_failure(install_a_kernel, option):
    done = install_a_kernel(BOTH_CLASSES.replace(option, f"# {option[:-2]} is not set"))
    assert (done.returncode, "Building module" in done.stdout) == (0, False), done.stderr


def test_a_kernel_with_both_classes_is_not_skipped(install_a_kernel):
    assert "Building module" in install_a_kernel(BOTH_CLASSES).stdout
