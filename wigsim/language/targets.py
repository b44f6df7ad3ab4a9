"""Checks the targets and labels of a statement, against what the circuit has declared and measured."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from wigsim.circuit.circuit import Instruction, Inverted, Product, Record, Sweep, Target, Term
from wigsim.circuit.schema import Arguments, Gate, Kind, Targets
from wigsim.core import limits
from wigsim.core.errors import shorten
from wigsim.core.pauli import Factor, multiply
from wigsim.language.heads import did_you_mean, exponent
from wigsim.language.syntax import Atom, Mistake, Operand, Statement, integer, respell

_QUDIT = re.compile(r"([0-9]+)|q([0-9]+)|q\[ *([0-9]+) *\]", re.IGNORECASE)
_PAULI = re.compile(r"([XYZ])([0-9]+)", re.IGNORECASE)
_INDEXED = re.compile(r"(\w+)\[ *(.*?) *\]")
_RESERVED = re.compile(r"[qxyzm][0-9]+|all|rec|sweep|repeat|dimension|dim|qudits", re.IGNORECASE)


@dataclass
class Scope:
    """What a target can refer to, at one point of a circuit."""

    d: int
    declared: int | None  # by a `qudits` line
    everyone: Callable[[], int]  # how many qudits `all` stands for
    highest: int = -1
    records: int = 0
    labels: set[str] = field(default_factory=set)
    referred: dict[str, None] = field(default_factory=dict)

    @property
    def ceiling(self) -> int:
        return limits.QUDITS if self.declared is None else self.declared

    def qudit(self, digits: str, word: str) -> int:
        index = integer(digits, word)
        if index >= self.ceiling:
            if self.declared is None:
                raise Mistake(word, f"qudit {shorten(index)} is past the limit of {limits.QUDITS:,} qudits")
            problem = f"qudit {shorten(index)} does not exist: there are {self.declared}"
            raise Mistake(word, problem, "qudits count from 0")
        self.highest = max(self.highest, index)
        return index

    def record(self, word: str) -> Record | str | Sweep:
        if not (indexed := _INDEXED.fullmatch(word)):
            if word not in self.labels:
                problem = f"unknown label {shorten(word)}{did_you_mean(word, sorted(self.labels))}"
                raise Mistake(word, problem, f"a measurement defines it: MEASURE 0 -> {shorten(word)}")
            self.referred[str(word)] = None
            return str(word)
        name, index = indexed[1].lower(), integer(indexed[2], word)
        if name == "sweep" and index >= 0:
            return Sweep(index)
        if name != "rec" or index >= 0:
            raise Mistake(
                word, f"{shorten(word)} is not a record", "rec[-1] is the latest, rec[-2] the one before"
            )
        if -index > self.records:
            problem = f"{shorten(word)} comes before the first measurement"
            raise Mistake(word, problem, f"there are {self.records} records so far")
        return Record(-index)


def named_qudits(statement: Statement, gate: Gate) -> Iterator[int]:
    """The qudits that a statement names, before it is checked."""
    pattern = _QUDIT if gate.on_qudits else _PAULI
    for operand in statement.operands:
        for atom in operand.atoms:
            for word in atom.word.split() if atom.word[0].isdigit() else [atom.word]:
                if (found := pattern.fullmatch(word)) and len(word) <= limits.DIGITS:
                    yield int(found[found.lastindex or 0])


def complete(head: Instruction, statement: Statement, scope: Scope) -> Instruction:
    """The instruction with its targets and labels."""
    gate, operands = head.gate, statement.operands
    targets: Sequence[Target]
    if gate.targets is Targets.TERMS:
        targets = tuple(_term(gate, operand, scope) for operand in operands)
    else:
        for operand in operands:
            if operand.sign:
                raise Mistake(
                    operand.sign, f"a target of {statement.name} has no sign", "qudits count from 0"
                )
        targets = _READERS[gate.targets](gate, statement, scope)
    instruction = head._replace(targets=targets)
    return instruction._replace(labels=_labels(instruction, statement)) if statement.labels else instruction


def _none(gate: Gate, statement: Statement, scope: Scope) -> Sequence[Target]:
    if statement.operands:
        raise Mistake(statement.operands[0].atoms[0].word, f"{statement.name} takes no targets")
    return ()


def _words(statement: Statement) -> Iterator[Atom]:
    """The targets one by one, where they are single words."""
    for atom, *others in (operand.atoms for operand in statement.operands):
        if others or atom.power:
            problem = f"the targets of {statement.name} take no * or ^"
            raise Mistake(atom.power or others[0].word, problem, "a gate's power follows its name: H^2 0")
        if atom.word[0].isdigit() and " " in atom.word:
            for found in re.finditer("[0-9]+", atom.word):
                yield Atom(
                    respell(atom.word, found[0], found.start()), "", atom.inverted and not found.start()
                )
        else:
            yield atom


def _bits(gate: Gate, statement: Statement, scope: Scope) -> Sequence[Target]:
    words = list(_words(statement))
    for atom in words:
        if atom.word not in ("0", "1") or atom.inverted:
            raise Mistake(atom.word, f"the targets of {statement.name} are the bits 0 and 1")
    return tuple(int(atom.word) for atom in words)


def _qudits(gate: Gate, statement: Statement, scope: Scope) -> Sequence[Target]:
    if quick := _plain_integers(gate, statement, scope):
        return quick
    words = list(_words(statement))
    if gate.arity == 1 and [(atom.word.lower(), atom.inverted) for atom in words] == [("all", False)]:
        return _everyone(words[0].word, scope)
    targets: list[Target] = []
    for atom in words:
        if gate.arity == 1 and atom.word.lower() == "all" and not atom.inverted:
            everyone = _everyone(atom.word, scope)
            limits.require_memory(
                64 * (len(targets) + len(everyone)), "this line", "give `all` a line of its own"
            )
            targets += everyone
        else:
            targets.append(_qudit_or_control(gate, statement.name, atom, len(targets) % 2, scope))
    if gate.arity == 2:
        _check_pairs(statement.name, targets, words, scope.d)
    return tuple(targets)


def _plain_integers(gate: Gate, statement: Statement, scope: Scope) -> tuple[int, ...]:
    """The common case, `CNOT 0 1 2 3`, without a token for each target. Empty if in any doubt."""
    match statement.operands:
        case [Operand([Atom(word, "", False)])] if word[0] in "0123456789":
            words = word.split()
            if max(map(len, words)) < 10:
                qudits = tuple(map(int, words))
                paired = len(qudits) % 2 == 0 and all(map(int.__ne__, qudits[::2], qudits[1::2]))
                if (highest := max(qudits)) < scope.ceiling and (gate.arity == 1 or paired):
                    scope.highest = max(scope.highest, highest)
                    return qudits
    return ()


def _everyone(word: str, scope: Scope) -> range:
    if not scope.everyone():
        raise Mistake(
            word, "`all` is empty, since the circuit names no qudit", "add a line such as: qudits 3"
        )
    return range(scope.everyone())


def _qudit_or_control(gate: Gate, name: str, atom: Atom, place: int, scope: Scope) -> Target:
    word = atom.word
    qudit = _QUDIT.fullmatch(word)
    if atom.inverted:
        if not (gate.records and qudit):
            raise Mistake(word, "! inverts the record of a measured qudit, and this is none")
        _qubits_only(word, "!", scope)
    if qudit:
        index = scope.qudit(qudit[qudit.lastindex or 0], word)
        return Inverted(index) if atom.inverted else index
    if word.lower() == "all":
        raise Mistake(word, f"`all` is for one-qudit instructions, and {name} acts on pairs")
    is_record = word in scope.labels or word.lower().startswith(("rec[", "sweep["))
    if place in gate.controls and (is_record or not _RESERVED.fullmatch(word)):
        control = scope.record(word)
        if isinstance(control, Sweep):
            _qubits_only(word, "sweep", scope)
        return control
    advice = "a record can only be the control of CNOT or CZ" if is_record else "write 0, q0 or q[0]"
    raise Mistake(word, f"expected a qudit, not {shorten(word)}", advice)


def _qubits_only(word: str, what: str, scope: Scope) -> None:
    if scope.d != 2:
        raise Mistake(word, f"{what} is for qubits only, and the dimension is {scope.d}")


def _check_pairs(name: str, targets: Sequence[Target], words: Sequence[Atom], d: int) -> None:
    if len(targets) % 2:
        problem = f"{name} acts on pairs, and has an odd number of targets ({len(targets)})"
        raise Mistake(words[-1].word, problem, f"for example: {name} 0 1")
    plain = [target.qudit if isinstance(target, Inverted) else target for target in targets]
    for first, second, atom in zip(plain[::2], plain[1::2], words[1::2], strict=True):
        if isinstance(first, int) and first == second:
            problem = f"{name} has the same qudit, {first}, on both sides"
            raise Mistake(atom.word, problem, "control and target must be different qudits")
        if d != 2 and not isinstance(first, int) and not isinstance(second, int):  # Stim allows it
            raise Mistake(atom.word, f"{name} has a record on both sides", "one side must be a qudit")


def _factor(atom: Atom, scope: Scope) -> Factor:
    if not (found := _PAULI.fullmatch(atom.word)):
        raise Mistake(atom.word, f"expected a Pauli factor, not {shorten(atom.word)}", "for example X0*Z1^2")
    if atom.inverted:
        _qubits_only(atom.word, "!", scope)
    return Factor(found[1].upper(), scope.qudit(found[2], atom.word), exponent(atom.power))


def product(atoms: Sequence[Atom], scope: Scope) -> Product:
    return Product(tuple(_factor(atom, scope) for atom in atoms), sum(a.inverted for a in atoms) % 2 == 1)


def _products(gate: Gate, statement: Statement, scope: Scope) -> Sequence[Target]:
    products = []
    for operand in statement.operands:
        products.append(product(operand.atoms, scope))
        if multiply(products[-1].factors, scope.d).offset is None:
            raise Mistake(
                operand.atoms[0].word,
                f"{shorten(products[-1])} has no outcomes at d={scope.d}: its d-th power is not 1",
                "for even d, write Y in place of X*Z on one qudit",
            )
    return tuple(products)


def _factors(gate: Gate, statement: Statement, scope: Scope) -> Sequence[Target]:
    atoms = [atom for operand in statement.operands for atom in operand.atoms]
    return (product(atoms or [Atom("X0", "^0")], scope),)  # Stim's empty E still begins a chain


def _term(gate: Gate, operand: Operand, scope: Scope) -> Term:
    coefficient = -1 if operand.sign == "-" else 1
    sources = []
    for atom in operand.atoms:
        if atom.power:
            raise Mistake(atom.power, "a sum of records has no powers", "for a coefficient, write 2*rec[-1]")
        if atom.word.isascii() and atom.word.isdigit() and not atom.inverted:
            coefficient *= integer(atom.word)
            coefficient = coefficient if abs(coefficient) < scope.d else coefficient % scope.d
        else:
            sources.append(atom)
    if len(sources) != 1 or sources[0].word[0].isdigit():
        problem = "a term is one record, times a coefficient"
        raise Mistake(operand.atoms[0].word, problem, f"for example: {gate.targets.value} + 2*left")
    (atom,) = sources
    if gate.arguments is Arguments.INDEX and _PAULI.fullmatch(atom.word):
        _qubits_only(atom.word, "a Pauli target of an observable", scope)
        return Term(coefficient, _factor(atom, scope))
    if atom.inverted:
        raise Mistake(atom.word, "a record in a sum takes no !")
    return Term(coefficient, scope.record(atom.word))


def _labels(instruction: Instruction, statement: Statement) -> tuple[str, ...]:
    arrow, *labels = statement.labels
    if not instruction.gate.records:
        advice = "MR measures and resets" if instruction.gate.kind is Kind.MEASUREMENT else ""
        raise Mistake(arrow, f"{statement.name} adds no record to label", advice)
    if len(labels) != instruction.groups:
        problem = f"{len(labels)} label{'s' * (len(labels) != 1)} for {instruction.groups} record"
        raise Mistake(arrow, problem + "s" * (instruction.groups != 1), "give each record one label")
    for label in labels:
        if _RESERVED.fullmatch(label):
            raise Mistake(
                label,
                f"{shorten(label)} cannot be a label",
                "a label may not look like a qudit (q0), a Pauli factor (X0), a column (m0) or a keyword",
            )
    return tuple(map(str, labels))


_READERS = {
    Targets.NONE: _none,
    Targets.QUDITS: _qudits,
    Targets.PAIRS: _qudits,
    Targets.PRODUCTS: _products,
    Targets.FACTORS: _factors,
    Targets.BITS: _bits,
}
