"""Loads the figures, with none of the settings that the user has for matplotlib."""

import os
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from importlib import import_module
from types import ModuleType

from wigsim.core.errors import CircuitError
from wigsim.core.extras import missing

FIGURES = ("svg", "png", "pdf")


def figures(module: str = "charts") -> ModuleType:
    try:
        with _no_settings():
            import_module("matplotlib")
        return import_module(f"wigsim.output.figures.{module}")
    except ImportError as error:
        raise CircuitError(missing("a figure", "plot", error)) from None


@contextmanager
def _no_settings() -> Iterator[None]:
    """matplotlib reads them as it is imported, and fails on some, such as a notebook's back end.

    It takes the matplotlibrc of the current folder, or else that which MATPLOTLIBRC names.
    """
    ours = {"MPLBACKEND": "", "MATPLOTLIBRC": os.devnull}
    theirs = {name: os.environ[name] for name in ours if name in os.environ}
    os.environ.update(ours)
    try:
        with chdir(os.path.dirname(__file__)) if os.path.exists("matplotlibrc") else nullcontext():
            yield
    finally:
        for name in ours:
            os.environ.pop(name, None)
        os.environ.update(theirs)
