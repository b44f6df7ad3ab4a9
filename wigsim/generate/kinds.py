"""The kinds of circuit that can be generated, with their options and defaults."""

from collections.abc import Iterable
from typing import Any

from wigsim.core import limits
from wigsim.core.arguments import checked_dimension, checked_seed, non_negative
from wigsim.generate import codes, noiseless
from wigsim.generate.memory import memory

_CODE = ("distance", "rounds", "noise", "basis")
TAKES = {"ghz": ("qudits",), "random": ("qudits", "depth", "seed"), "repetition": _CODE, "surface": _CODE}
_DISTANCES = {"repetition": 100_000, "surface": 501}  # the largest; their text stays below the limit on files


class BadOption(ValueError):
    def __init__(self, option: str, problem: str) -> None:
        super().__init__(option, problem)
        self.option, self.problem = option, problem

    def __str__(self) -> str:
        return f"{self.option}: {self.problem}"


def generated(kind: str, d: int, **options: Any) -> Iterable[str]:
    """The circuit's lines. An option that is None has its default."""
    if kind not in TAKES:
        raise ValueError(f"kind must be one of {', '.join(TAKES)}, not {kind!r}")
    d, given = checked_dimension(d), {name: value for name, value in options.items() if value is not None}
    if stray := sorted(given.keys() - TAKES[kind]):
        raise ValueError(f"{kind} has no {stray[0]}; it takes {', '.join(TAKES[kind])}")

    def count(name: str, default: int, low: int, high: int | None = None) -> int:
        if (number := non_negative(name, given.get(name, default))) < low:
            raise BadOption(name, f"it must be at least {low}")
        if high and number > high:
            raise BadOption(name, f"it may be {high:,} at most")
        return number

    if kind == "ghz":
        return noiseless.ghz(d, count("qudits", 3, 1, limits.QUDITS))
    if kind == "random":
        qudits = count("qudits", 3, 1, limits.QUDITS)
        return noiseless.random(d, qudits, count("depth", 10, 0), checked_seed(given.get("seed")))
    if not 0 <= (noise := float(given["noise"]) if "noise" in given else 0) <= 1:
        raise BadOption("noise", f"a probability lies between 0 and 1, and {noise} does not")
    if (basis := str(given.get("basis", "z")).upper()) not in ("X", "Z"):
        raise BadOption("basis", f"it is x or z, not {given['basis']!r}")
    distance = count("distance", 3, 2, _DISTANCES[kind])
    code = (codes.surface if kind == "surface" else codes.repetition)(distance, basis)
    return memory(code, d, count("rounds", distance, 1), noise)
