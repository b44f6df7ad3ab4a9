"""The instruction reference, from the gate table."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from wigsim.circuit.gate_record import Arguments, Gate, GateKind, Targets
from wigsim.circuit.gate_table import GATES

_POWERS = "G^k applies gate G k times, for any integer k. G_INV and G_DAG mean G^-1."
_NOTATION = {
    GateKind.GATE: f"w is exp(2 pi i / d), and kets are mod d. {_POWERS}",
    GateKind.MEASUREMENT: "Outcome m means eigenvalue w^m. With (p), a record is wrong with probability p.",
    GateKind.NOISE: "With probability p, independently for each target.",
    GateKind.BRANCH: "A condition compares sums of records mod d with == or !=, joined by && and ||. "
    "A skipped measurement records 0.",
    GateKind.ANNOTATION: "",
}
_LISTED = "At most one of its Paulis occurs, independently for each group of targets."
_MAGIC = "Angles are in units of pi. A gate within 1e-9 of a Clifford gate, up to a phase, is that gate."


def usage(gate: Gate) -> str:
    return f"{gate.name}{gate.arguments.value} {gate.targets.value}".strip() + " { ... }" * gate.opens_block


def sections() -> Iterator[tuple[str, str, list[Gate]]]:
    """The title, the note on notation and the instructions of each section."""
    plain = [gate for gate in GATES if not gate.is_magic]
    for kind in GateKind:
        yield (
            kind.value,
            _NOTATION[kind],
            [gate for gate in plain if gate.kind is kind and not gate.qubits_only],
        )
        if kind is GateKind.GATE:
            yield "Gates that are not Clifford", _MAGIC, [gate for gate in GATES if gate.is_magic]
    yield (
        "Qubits only",
        "The rest of Stim's instructions, at d=2.",
        [gate for gate in plain if gate.qubits_only],
    )


def overview() -> Iterator[RenderableType]:
    for title, note, gates in sections():
        yield Text.assemble((title, "bold"), (f"\n{note}" if note else "", "dim"))
        if gates[0].qubits_only:
            yield Text(" ".join(gate.name for gate in gates), "cyan")
            continue
        table = Table.grid(padding=(0, 2))
        table.add_column(style="cyan", width=27)
        table.add_column()
        for gate in gates:
            others = f" (also {', '.join(gate.aliases)})" if gate.aliases else ""
            table.add_row(Text(usage(gate)), Text.assemble(gate.help, (others, "dim")))
        yield table
        yield Text()
    yield Text("\n`wigsim gates NAME` describes one.", "dim")


def entry(gate: Gate) -> Iterator[RenderableType]:
    yield Text(usage(gate) + " [-> label]" * gate.adds_records, "bold cyan")
    yield Text(gate.help + ".")
    facts = [
        f"Other names: {', '.join(gate.aliases)}." if gate.aliases else "",
        "For qubits only." * gate.qubits_only,
        "It repeats over its targets, left to right." * gate.on_qudits,
        "`all` stands for every qudit." * (gate.targets is Targets.QUDITS),
        _MAGIC * gate.is_magic,
        _LISTED if gate.arguments is Arguments.CHANNEL else _NOTATION[gate.kind],
    ]
    yield from (Text(fact, "dim") for fact in facts if fact)
