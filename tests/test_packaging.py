"""What setup.py asks of setuptools, and what a wheel must pass."""

import runpy
import shlex
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from wigsim import kernels

ROOT = Path(__file__).parents[1]


def asked(monkeypatch, free_threaded):
    found = {}
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(sysconfig, "get_config_var", {"Py_GIL_DISABLED": free_threaded}.get)
    stand_in = SimpleNamespace(setup=found.update, Extension=lambda name, **options: options)
    monkeypatch.setitem(sys.modules, "setuptools", stand_in)
    runpy.run_path("setup.py")
    return found["ext_modules"][0], found["options"]


@pytest.mark.parametrize("free_threaded", [None, 0, 1])
def test_the_stable_abi_is_asked_for_only_where_there_is_one(free_threaded, monkeypatch):
    extension, options = asked(monkeypatch, free_threaded)
    asks = extension["py_limited_api"], "Py_LIMITED_API" in dict(extension["define_macros"]), bool(options)
    assert asks == (not free_threaded,) * 3
    assert not [path for path in extension["sources"] if "define Py_LIMITED_API" in Path(path).read_text()]


def test_the_kernels_are_optional_except_in_a_wheel_for_others(monkeypatch):
    monkeypatch.delenv("CIBUILDWHEEL", raising=False)
    assert asked(monkeypatch, 0)[0]["optional"]
    monkeypatch.setenv("CIBUILDWHEEL", "1")
    assert not asked(monkeypatch, 0)[0]["optional"]


def test_the_test_of_a_wheel_fails_without_the_kernels(tmp_path):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["cibuildwheel"]
    _, *arguments = shlex.split(settings["test-command"][0])

    def passes():
        return subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True).returncode == 0

    assert passes() == (len(kernels.available()) > 1)
    (tmp_path / "wigsim/kernels").mkdir(parents=True)
    (tmp_path / "wigsim/__init__.py").touch()
    assert not passes()
