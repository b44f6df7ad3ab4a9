"""What a record of the gate table holds."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from wigsim.core.pauli import Weyl
from wigsim.core.program import Step


class Kind(Enum):
    GATE = "Gates"
    MEASUREMENT = "Measurement"
    NOISE = "Noise"
    ANNOTATION = "Annotations"


class Targets(Enum):
    """What an instruction acts on. The value is how the reference writes it."""

    NONE = ""
    QUDITS = "q0"
    PAIRS = "q0 q1"
    PRODUCTS = "X0*Z1"
    FACTORS = "X0 Z1"
    TERMS = "rec[-1] - rec[-2]"
    BITS = "0 1"


class Arguments(Enum):
    """What goes in an instruction's brackets."""

    NONE = ""
    PROBABILITY = "(p)"
    MISREAD = "[(p)]"
    CHANNEL = "(p, ...)"  # probabilities of disjoint events
    UNIT = "(a)"
    INDEX = "(k)"
    COORDINATES = "[(x, ...)]"


class Call(NamedTuple):
    """All that a decomposition may depend on. `pauli` is the target, where that is a product."""

    d: int
    power: int = 1
    arguments: tuple[Any, ...] = ()
    pauli: Weyl | None = None


Rule = Callable[[Call], list[Step]]


@dataclass(frozen=True)
class Gate:
    name: str
    kind: Kind
    targets: Targets
    help: str
    steps: Rule
    aliases: tuple[str, ...] = ()
    arguments: Arguments = Arguments.NONE
    outcomes: int | None = None  # how many probabilities a CHANNEL takes; None for any number
    records: bool = False  # one record for each group of targets
    controls: tuple[int, ...] = ()  # the places in a pair that may hold a record
    symbols: tuple[str, ...] = ()  # in a diagram, one for each place; the name by default
    qubits_only: bool = False

    @property
    def arity(self) -> int:
        return 2 if self.targets is Targets.PAIRS else 1

    @property
    def on_qudits(self) -> bool:
        return self.targets in (Targets.QUDITS, Targets.PAIRS)


def maker(kind: Kind, **defaults: Any) -> Callable[..., Gate]:
    def make(names: str, targets: Targets, steps: Rule, help: str, **fields: Any) -> Gate:
        name, *aliases = names.split()
        return Gate(name, kind, targets, help, steps, tuple(aliases), **defaults | fields)

    return make
