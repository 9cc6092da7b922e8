"""A Qt program, built from the installed XML and header as docs/dbus.md says."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from blightd.frontends.dbus.qt import cpp_type
from tests.process.stage import REPOSITORY, THREE_CHIPS, Stage


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    ("signature", "expected"),
    [
        ("aa{sv}", "QList<QVariantMap>"),
        ("a{sa(ud)}", "QMap<QString,QList<QPair<uint,double>>>"),
        ("(asa{us}(bb))", "std::tuple<QStringList,QMap<uint,QString>,QPair<bool,bool>>"),
    ],
)
def test_nested_containers_have_a_type(signature, expected):
    assert cpp_type(signature) == expected


def test_a_generated_proxy_compiles_and_talks_to_the_daemon(tmp_path):
    variables = (f"DESTDIR={tmp_path}", "PREFIX=/usr", f"PYTHON={sys.executable}")
    run("make", "-C", REPOSITORY, "install", *variables, env={"PATH": os.environ["PATH"]})
    qt = dict(line.split(":", 1) for line in run("qmake6", "-query").stdout.splitlines())
    xml = tmp_path / "usr/share/dbus-1/interfaces/org.blightd.Backlight1.xml"
    made = run(f"{qt['QT_HOST_BINS']}/qdbusxml2cpp", "-i", "blightd/qt.h", "-p", "backlight", xml, cwd=tmp_path)
    assert made.stderr == ""
    run(f"{qt['QT_HOST_LIBEXECS']}/moc", "backlight.h", "-o", "moc.cpp", cwd=tmp_path)
    # As one unit, Qt's headers are read once.
    sources = ("backlight.cpp", "moc.cpp", Path(__file__).with_name("qt_client.cpp"))
    (tmp_path / "all.cpp").write_text("".join(f'#include "{source}"\n' for source in sources))
    flags = run("pkg-config", "--cflags", "--libs", "Qt6DBus").stdout.split()
    run("g++", "-std=c++17", "-fPIC", "-I.", "-Iusr/include", "all.cpp", "-o", "client", *flags, cwd=tmp_path)
    with Stage() as stage:
        stage.start(text=THREE_CHIPS)
        assert stage.output(tmp_path / "client").splitlines() == [
            "percent 50, auto 0",
            "limit film 30",
            "ldo 1 2.8 1",
            "register COMMAND",
            "string ok",
            "fault tsd 1",
        ]
