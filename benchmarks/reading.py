"""The tables of circuits as people write them: real files, every shape of line, and growth with the lines."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from random import Random

import wigsim
from benchmarks import circuits, shapes
from benchmarks.races import Pair, ours, saved, stims, stims_detectors
from benchmarks.rows import RACE, Cells, Row, Table, race, seconds
from benchmarks.timing import least_seconds, peak_megabytes, script
from wigsim.language import dialect_of
from wigsim.language.text import read_path

SHOTS, LINES = 10**4, 50_000
_HEADING = "10^4 shots of detectors", *RACE[1:]


def _detectors(write: Callable[[int], str], d: int) -> Pair:
    return ours(write(d), d, SHOTS, wigsim.detect), stims_detectors(write(2), SHOTS)


def written() -> Table:
    def pairs(head: Callable[[], str], each: int) -> Callable[[int], str]:
        return lambda d: circuits.noisy_pairs(head, each)

    def own(chance: Random) -> str:
        return f"DEPOLARIZE2({chance.uniform(0.0005, 0.0015):.6f})"

    cases: list[tuple[str, str, Callable[[int], str], Sequence[int], float | None]] = [
        ("calibrated", "calibrated surface 7, 14 rounds", partial(circuits.calibrated, 7, 14), (2, 3), 1),
        ("biased", "biased surface 9", lambda d: circuits.biased(9, 9), (2,), 2.5),
        ("plaquettes", "plaquettes 12x12, 24 rounds", partial(circuits.plaquettes, 12, 24), (2, 3), 1),
        ("pairs", "pairs: `DEPOLARIZE2`", pairs(lambda: "DEPOLARIZE2(0.001)", 100), (2,), None),
        (
            "pairs-channel",
            "pairs: `PAULI_CHANNEL_2`",
            pairs(partial(circuits.pauli_channel, 2, 0.001), 100),
            (2,),
            None,
        ),
        ("pairs-lines", "pairs: a line for each", pairs(lambda: "DEPOLARIZE2(0.001)", 1), (2,), None),
        ("pairs-own", "pairs: a line and a p for each", pairs(partial(own, Random(0)), 1), (2,), None),
    ]
    rows = [
        race(f"{name}-d{d}", f"{work}, d={d}", "Stim", goal, partial(_detectors, write, d))
        for name, work, write, dimensions, goal in cases
        for d in dimensions
    ]
    return Table("written", _HEADING, rows)


def files(paths: Sequence[Path], d: int | None) -> Table:
    """Stim gets a .stim file as it is, and any other as wigsim writes it, if it can read that."""

    def measure(path: Path) -> Cells:
        text, dialect, circuit = read_path(str(path)), dialect_of(str(path)), wigsim.load(path, d)
        function, theirs = (wigsim.detect, stims_detectors) if circuit.detectors else (wigsim.sample, stims)
        work = f"{len(text) / 1000:,.0f} kB, d={circuit.d}" + ", measurements" * (not circuit.detectors)
        twin = text if dialect == "stim" else str(circuit).split("\n", 1 + (circuit.qudits > 0))[-1]
        both = ours(text, circuit.d, SHOTS, function, dialect=dialect), theirs(twin, SHOTS)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of random detectors
            try:
                theirs(twin, 1)()
            except (ValueError, IndexError):
                return work, seconds(*least_seconds(both[0], runs=31)), "none reads it", "", "", ""
            return race(path.name, work, "Stim", None, lambda: both).measure()

    return Table("files", _HEADING, [Row(path.name, partial(measure, path)) for path in paths])


def each_shape() -> Table:
    def measure(shape: shapes.Shape) -> Cells:
        text = shapes.text(shape, LINES)
        calls = [
            ours(text, shape.d, 1, function, dialect=shape.dialect)
            for function in (wigsim.sample, wigsim.detect)
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            times = least_seconds(
                *calls, *[stims(text.replace(" -> ", " # "), 1)] * (shape.dialect == "stim"), runs=9
            )
        line = shape.line.replace(", ".join(["$P"] * 15), "15 times $P").replace("$", "")
        return f"`{line}`", str(shape.d), *[*(f"{time / LINES * 1e6:.2f}" for time in times), ""][:3]

    rows = [Row(f"shape-{name}", partial(measure, shape)) for name, shape in shapes.SHAPES.items()]
    return Table("shapes", ("µs a line", "d", "`sample`", "`detect`", "Stim"), rows)


def more_lines(folder: Path) -> Table:
    def measure(work: str, write: Callable[[int], str]) -> Cells:
        cells = []
        for lines in LINES, 10 * LINES:
            text = write(lines)
            (time,) = least_seconds(ours(text, 3, 1), runs=5)
            file = saved(folder, "long.qd", text)
            cells += [
                seconds(time),
                f"{peak_megabytes(script('wigsim'), 'run', file, '-d3', '--shots=1'):.0f} MB",
            ]
        return work, *cells

    rows = [
        Row(
            "lines-alike",
            partial(measure, "one shape of product", partial(shapes.text, shapes.SHAPES["product"])),
        ),
        Row("lines-different", partial(measure, "no two of one shape", shapes.all_different)),
    ]
    return Table(
        "lines",
        ("to the first shot, d=3", "50,000 lines", "peak memory", "500,000 lines", "peak memory"),
        rows,
    )
