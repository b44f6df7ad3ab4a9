"""The tables in which parsing matters: users' files, ways to write noise, shapes of line, and models."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from random import Random
from statistics import geometric_mean

import stim

import wigsim
from benchmarks import circuits, shapes
from benchmarks.calls import (
    CallPair,
    stim_detectors_call,
    stim_records_call,
    stim_stream,
    wigsim_call,
    wigsim_stream,
    write_file,
)
from benchmarks.rows import (
    GOAL,
    SPEED,
    Cells,
    Row,
    Table,
    compare,
    comparison_heading,
    goal_cell,
    relative_speed,
    seconds,
    speed_goal,
    speed_ratio,
    without_peer,
)
from benchmarks.timing import least_seconds, peak_megabytes, process, script
from wigsim.language import dialect_of
from wigsim.language.text import read_path

SHOTS, LINES = 10**4, 50_000
_LINE_GOAL = 5  # microseconds for a line of any shape
_MEAN_GOAL = 2  # for the geometric mean of the speeds of streamed files, relative to Stim
_NOISE = {
    "after_clifford_depolarization": 0.001,
    "after_reset_flip_probability": 0.001,
    "before_measure_flip_probability": 0.001,
    "before_round_data_depolarization": 0.001,
}
_HEADING = comparison_heading("10^4 shots of detectors")


def _detector_calls(text_at: Callable[[int], str], d: int) -> CallPair:
    """`text_at` gives the circuit at a dimension. It may be random, so at d=2 it is called only once."""
    text = text_at(d)
    qubit_text = text if d == 2 else text_at(2)
    return wigsim_call(text, d, SHOTS, wigsim.detect), stim_detectors_call(qubit_text, SHOTS)


def written() -> Table:
    """Generated circuits whose noise is written in different ways."""

    def row(
        name: str, work: str, text_at: Callable[[int], str], d: int = 2, goal: float | None = None
    ) -> Row:
        return compare(f"{name}-d{d}", f"{work}, d={d}", "Stim", goal, partial(_detector_calls, text_at, d))

    def pairs(name: str, work: str, channel: Callable[[], str], pairs_per_line: int) -> Row:
        return row(name, f"pairs: {work}", lambda d: circuits.noisy_pairs(channel, pairs_per_line))

    calibrated, plaquettes = partial(circuits.calibrated, 7, 14), partial(circuits.plaquettes, 12, 24)
    rng = Random(0)
    rows = [
        *(row("calibrated", "calibrated surface 7, 14 rounds", calibrated, d, 1) for d in (2, 3)),
        row("biased", "biased surface 9", lambda d: circuits.biased(9, 9), goal=2.5),
        *(row("plaquettes", "plaquettes 12x12, 24 rounds", plaquettes, d, 1) for d in (2, 3)),
        pairs("pairs", "`DEPOLARIZE2`", lambda: "DEPOLARIZE2(0.001)", 100),
        pairs("pairs-channel", "`PAULI_CHANNEL_2`", partial(circuits.pauli_channel, 2, 0.001), 100),
        pairs("pairs-lines", "a line for each", lambda: "DEPOLARIZE2(0.001)", 1),
        pairs("pairs-own", "a p for each", lambda: f"DEPOLARIZE2({rng.uniform(0.0005, 0.0015):.6f})", 1),
    ]
    return Table("written", _HEADING, rows)


def files(paths: Sequence[Path], d: int | None) -> Table:
    """Samples each file to an array. Stim gets a .stim file unchanged, and any other as wigsim prints it."""

    def measure(path: Path) -> Cells:
        text, circuit = read_path(str(path)), wigsim.load(path, d)
        dialect = dialect_of(str(path), text)
        work = f"{len(text) / 1000:,.0f} kB, d={circuit.d}"
        if circuit.detectors:
            ours = wigsim_call(text, circuit.d, SHOTS, wigsim.detect, dialect=dialect)
            stim_call = stim_detectors_call
        else:
            ours = wigsim_call(text, circuit.d, SHOTS, wigsim.sample, dialect=dialect)
            stim_call = stim_records_call
            work += ", measurements"
        header_lines = 2 if circuit.qudits else 1  # `dimension` and `qudits`, which Stim does not know
        stim_text = text if dialect == "stim" else str(circuit).split("\n", header_lines)[-1]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about detectors that are random without noise
            try:
                stim_call(stim_text, 1)()
            except (ValueError, IndexError):  # Stim cannot read it
                return without_peer(work, *least_seconds(ours, runs=31))
            peer = "Stim" if circuit.d == 2 else "Stim at d=2"
            return compare(path.name, work, peer, None, lambda: (ours, stim_call(stim_text, SHOTS))).measure()

    return Table("files", _HEADING, [Row(path.name, partial(measure, path)) for path in paths])


def streamed_files(paths: Sequence[Path], d: int | None) -> Table:
    """Streams each .stim file, and skips the others."""

    def make_calls(path: Path) -> CallPair:
        command = "detect" if wigsim.load(path, d).detectors else "run"
        shots = 2 * 10**6
        return wigsim_stream(command, path, d or 2, shots), stim_stream(command, path, shots)

    rows = [
        compare(path.name, "streamed", "Stim", 1.2, partial(make_calls, path))
        for path in paths
        if path.suffix == ".stim"
    ]
    return Table("streamed_files", comparison_heading("2·10^6 shots of detectors"), rows, _mean_speed)


def _mean_speed(measured: list[Cells]) -> str:
    heading, *rows = measured
    mean = geometric_mean(speed_ratio(row[heading.index(SPEED)]) for row in rows)
    return f"Geometric mean: {relative_speed(mean, 2)}. Goal: {speed_goal(_MEAN_GOAL, mean)}."


def each_shape() -> Table:
    def measure(shape: shapes.Shape) -> Cells:
        text = shapes.text(shape, LINES)
        calls = [
            wigsim_call(text, shape.d, 1, run, dialect=shape.dialect)
            for run in (wigsim.sample, wigsim.detect)
        ]
        if shape.dialect == "stim":
            without_labels = re.sub(" -> .*", "", text)
            calls.append(stim_detectors_call(without_labels, 1))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sample, detect, *peer = (time / LINES * 1e6 for time in least_seconds(*calls, runs=9))
        line = re.sub(r"(, \$P|, 0){12,}", r"\1, ...", shape.line).replace("$", "")  # shortens long lists
        times = f"{sample:.2f}", f"{detect:.2f}", f"{peer[0]:.2f}" if peer else ""
        goal = goal_cell(f"at most {_LINE_GOAL}", max(sample, detect) <= _LINE_GOAL)
        return f"`{line}`", str(shape.d), *times, goal

    rows = [Row(f"shape-{name}", partial(measure, shape)) for name, shape in shapes.SHAPES.items()]
    return Table("shapes", ("µs a line", "d", "`sample`", "`detect`", "Stim's detectors", GOAL), rows)


def more_lines(folder: Path) -> Table:
    """How time and memory grow with the length of the text."""

    def cells(text: str) -> Cells:
        command = script("wigsim"), "run", write_file(folder, "long.qd", text), "--d", "3", "--shots", "1"
        return seconds(*least_seconds(wigsim_call(text, 3, 1), runs=5)), f"{peak_megabytes(*command):.0f} MB"

    def measure(work: str, text_of_length: Callable[[int], str]) -> Cells:
        return work, *cells(text_of_length(LINES)), *cells(text_of_length(10 * LINES))

    alike = partial(shapes.text, shapes.SHAPES["product"])
    rows = [
        Row("lines-alike", partial(measure, "one shape of `MPP`", alike)),
        Row("lines-different", partial(measure, "`MPP` of 8 factors, no two alike", shapes.all_different)),
    ]
    heading = "to the first shot, d=3", "50,000 lines", "peak memory", "500,000 lines", "peak memory"
    return Table("lines", heading, rows)


def model_files(folder: Path) -> Table:
    """`decode` from each form of a model's file, against the same command on the circuit."""

    def calls(write_model: Callable[[stim.Circuit, Path], object], extension: str) -> CallPair:
        circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=23, rounds=23, **_NOISE)
        circuit_file, model_file = write_file(folder, "code.stim", str(circuit)), folder / f"code.{extension}"
        write_model(circuit, model_file)
        command = script("wigsim"), "decode", "--shots", "10"
        return process(*command, model_file), process(*command, circuit_file)

    def by_stim(circuit: stim.Circuit, path: Path, **options: bool) -> None:
        circuit.detector_error_model(**options).to_file(path)

    def by_wigsim(circuit: stim.Circuit, path: Path) -> None:
        path.write_text(str(wigsim.error_model(wigsim.parse(str(circuit), dialect="stim"))), "utf-8")

    forms: dict[str, tuple[str, Callable[[stim.Circuit, Path], object], str]] = {
        "flat": (
            "Stim's .dem, flat, with `^`",
            partial(by_stim, decompose_errors=True, flatten_loops=True),
            "dem",
        ),
        "whole": ("the same without `^`", partial(by_stim, flatten_loops=True), "dem"),
        "repeat": ("with `^` and `repeat`", partial(by_stim, decompose_errors=True), "dem"),
        "qdem": (".qdem, flat", by_wigsim, "qdem"),
    }
    rows = [
        compare(f"model-file-{name}", work, "from the circuit", 0.5, partial(calls, write_model, extension))
        for name, (work, write_model, extension) in forms.items()
    ]
    return Table("model_files", comparison_heading("`decode --shots 10`, surface 23, d=2"), rows)
