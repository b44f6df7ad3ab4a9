"""Seeded random texts that use every way of writing a line. Most are valid until they are damaged."""

import math
import re
from contextlib import suppress

import wigsim
from wigsim.circuit.gate_record import Arguments, GateKind, Targets
from wigsim.circuit.gate_table import GATES

_LABELS = [
    "a",
    "b",
    "left",
    "s_1",
    "s_01",
    "é",
    "d",
    "x",
    "q",
    "if",
    "Else",
    "break",
    "DISCARD",
    "X1a",
    "alle",
    "m",
]
_TAGS = ["[t]", "[]", "[a # b]", "[7]", "[(1, 2)]", "[é {]"]


class _Writer:
    def __init__(self, rng, d, stim, error_rate):
        self.rng, self.d, self.stim, self.error_rate = rng, d, stim, error_rate
        self.records, self.labels, self.in_branch = 0, [], False

    def rarely(self, probability=0.1):
        return self.rng.random() < probability

    def one_of(self, plain, *others):
        return self.rng.choice(others) if self.rarely(0.2) else plain

    def or_wrong(self, right, *wrong):
        """With probability `error_rate`, a number or a name that has the right shape but breaks a rule."""
        return self.rng.choice(wrong) if self.rarely(self.error_rate) else right

    def integer(self):
        return self.one_of(self.rng.randint(-13, 13), 10**14 + 3, -(10**15) - 1, 2**53 + 1, 2**63, -(7**40))

    def power(self):
        k = self.integer()
        return self.one_of(f"^{k}", f"^({k})", f" ^ {k}", f"^( {k:+} )", f"^{k:03}") * self.rarely(0.3)

    def index(self, k):
        return self.one_of(str(k := self.or_wrong(k, 0, 6, 2**24)), f"{k:03}", f"{k:020}")

    def qudit(self, k):
        return self.one_of("{}", "q{}", "Q[{}]", "q[ {} ]").format(self.index(k))

    def factor(self, k):
        return (
            "!" * (self.d == 2 and self.rarely()) + self.rng.choice("XYZxyz") + self.index(k) + self.power()
        )

    def record(self):
        back = self.or_wrong(self.rng.randint(1, self.records), 0, self.records + 1, 2**70)
        forms = [f"REC[ -{back} ]", *self.labels[-3:] * 2, *["sweep[2]"] * (self.d == 2)]
        return self.or_wrong(self.one_of(f"rec[-{back}]", *forms), *_LABELS, "m1", "X0")

    def term(self, source):
        k = abs(self.integer())
        sign = self.rng.choice(["", "", "-", "- ", "+ "])
        return sign + self.one_of(source, f"{k}*{source}", f"{source} * {k}", f"2*{k}*{source}")

    def probability(self, most):
        p = self.rng.choice([0, most, self.rng.random() * most, self.rng.random() * 1e-9])
        written = self.one_of(repr(p), f"{p * 0.9:.2e}", f"{p * 0.9:+.25f}", f"{p * 0.9:.70f}", "-0", ".0")
        written = "" if self.rarely(0.1 if self.stim else self.error_rate) else written
        return self.or_wrong(written, "1", "1.01", "-1e-9", "1e999")

    def angles(self, count):
        others = [0.5, -1, 7, "-0", "1e300", 10**20, f"{0.1:.70f}", *[""] * self.stim]
        written = [self.one_of(self.rng.uniform(-3, 3), *others) for _ in range(self.or_wrong(count, 1, 3))]
        return [self.or_wrong(angle, "", "pi", "1j", "(1)", "1e999") for angle in written]

    def matrix(self, size):
        """A permutation with phases. If those are real, the scanner reads its entries as plain numbers."""
        phases = ["1", "-1.0"] + ["1j", "(0.6-0.8j)", "-.8 + .6J", "(1e-17+1j)"] * self.rarely(0.7)
        zeros = ["0"] + ["-0j", "(0+0j)"] * (len(phases) > 2) + [""] * self.stim
        columns = self.rng.sample(range(size), size)
        entries = [self.rng.choice(phases if j == k else zeros) for k in columns for j in range(size)]
        entries[0] = self.or_wrong(entries[0], "0.5", "nan", "1i", "((1))", "1, 0")
        return entries

    def arguments(self, gate):
        rng, count = self.rng, gate.probability_count(min(self.d, 5)) or 1
        if gate.arguments is Arguments.UNIT:
            unit = next(a for a in iter(self.integer, None) if math.gcd(a, self.d) == 1)
            return [self.or_wrong(unit, 0, self.d, "1.0")]
        if gate.arguments is Arguments.INDEX:
            return [self.or_wrong(self.one_of(rng.randrange(3), "1.0", "2e0"), -1, 10**6, 0.5, "")]
        if gate.arguments is Arguments.MATRIX:
            return self.matrix(self.d ** self.or_wrong(gate.arity, 1) if self.d < 7 else 2)
        if gate.arguments is Arguments.ROTATION:
            levels = [
                self.one_of("{}", "{}.0", "+{}", "{}e0").format(k) for k in rng.sample(range(self.d), 2)
            ]
            return [self.or_wrong(k, 0, -1, self.d, 0.5, "") for k in levels] + self.angles(2)
        if gate.arguments in (Arguments.ANGLE, Arguments.ANGLES):
            return self.angles(min(self.d, 20) if gate.arguments is Arguments.ANGLES else 1)
        if gate.arguments is Arguments.COORDINATES:
            return rng.choices([0, 3, -2, 1.5, "-0.0", "1e30", 10**20, *[""] * self.stim], k=rng.randrange(4))
        if gate.arguments is Arguments.NONE or (
            gate.arguments is Arguments.MEASUREMENT_ERROR and self.rarely(0.6)
        ):
            return []
        return [self.probability(1 / count) for _ in range(count)]

    def groups(self, gate):
        """The targets, in one list for each application of the gate."""
        rng = self.rng
        for _ in range(rng.randint(1, 1 if gate.targets is Targets.FACTORS else 3)):
            qudits = rng.sample(range(5), 3)
            if gate.on_qudits:
                group = [
                    "!" * (gate.adds_records and self.d == 2 and self.rarely()) + self.qudit(k)
                    for k in qudits
                ]
                for position in gate.controls if self.d == 2 else gate.controls[-1:]:
                    if self.records and self.rarely(0.4):
                        group[self.or_wrong(position, 0, 1)] = self.record()
                yield group[: self.or_wrong(gate.arity, 1)]
            elif gate.on_products:
                qudits = qudits[: rng.randint(1, 3)] + [rng.choice(qudits)] * self.rarely(
                    0.1 + self.d % 2 / 2
                )
                separators = ["*", " * ", "* "] + [" ", ", "] * (gate.targets is Targets.FACTORS)
                yield [rng.choice(separators).join(map(self.factor, qudits))]
            elif gate.targets is Targets.BITS:
                yield [self.or_wrong(rng.choice(["0", "1", "00", "01"]), "2", "10")]
            elif gate.targets is Targets.TERMS:
                pauli = gate.arguments is Arguments.INDEX and self.d == 2 and self.rarely()
                yield [self.term(rng.choice("XYZ") + str(qudits[0]) if pauli else self.record())]

    def statement(self):
        rng = self.rng
        gates = [
            g
            for g in GATES
            if not g.qubits_only or (self.d == 2 and (not g.help.startswith("Acts") or self.rarely()))
        ]
        gates = [g for g in gates if (g.probability_count(self.d) or 0) < 100 or self.rarely(0.05)]
        has_sums = self.records and not self.in_branch
        gate = rng.choice(
            [
                g
                for g in gates
                if g.kind is not GateKind.BRANCH and (has_sums or g.targets is not Targets.TERMS)
            ]
        )
        name = rng.choice([gate.name, *gate.aliases]) + "_DAG" * (
            gate.kind is GateKind.GATE and self.rarely()
        )
        head = (
            self.one_of(name, name.lower())
            + self.one_of("", *_TAGS)
            + self.power() * (gate.kind is GateKind.GATE)
        )
        if arguments := self.arguments(gate):
            head += self.one_of("({})", " ( {} )").format(rng.choice([",", ", "]).join(map(str, arguments)))
        groups = [] if self.rarely(0.05 if self.stim else self.error_rate) else list(self.groups(gate))
        if uses_all := gate.targets is Targets.QUDITS and self.rarely():
            groups.append([rng.choice(["all", "ALL"])])
        text = f"{head} " + self.one_of(" ", ",", " , ", "  ").join(
            word for group in groups for word in group
        )
        self.records += len(groups) * gate.adds_records
        if gate.adds_records and groups and self.rarely(0.4):
            count = self.or_wrong(len(groups) + 4 * uses_all, 1, 2)
            labels = [self.or_wrong(rng.choice(_LABELS), "m2", "rec", "Z0", "all") for _ in range(count)]
            self.labels += labels
            text += self.one_of(" -> ", "->") + rng.choice([" ", ", "]).join(labels)
        return text

    def condition(self, depth=0):
        def total():
            terms = [self.term(self.record()) for _ in range(self.rng.randrange(3))]
            return " ".join([*terms, *[f"+ {abs(self.integer())}"] * (not terms or self.rarely())])

        tests = [
            f"({self.condition(depth + 1)})"
            if depth < 2 and self.rarely(0.2)
            else total()
            + (self.or_wrong(self.rng.choice([" == ", "!="]), " = ", "<") + total()) * self.rarely(0.7)
            for _ in range(self.rng.randint(1, 3))
        ]
        return self.rng.choice([" && ", "||"]).join(tests)

    def branches(self, depth):
        outside, self.in_branch, text = self.in_branch, True, ""
        for head in ["IF", *self.rng.choice([[], ["else"], ["ELSE IF"], ["Else  if", "ELSE IF", "ELSE"]])]:
            text += (
                head
                + f" {self.condition()}" * (head[-2:].upper() == "IF")
                + self.one_of(" {\n", "{ ", "\n{\n")
            )
            text += self.block(self.rng.randrange(3), depth + 1) + self.one_of(
                "", "DISCARD", "REPEAT 2 { break }"
            )
            text += self.rng.choice(["} ", "}\n", "\n}"])
        self.in_branch = outside
        return text + "\n"

    def block(self, size, depth=0):
        text = ""
        for _ in range(size):
            ending = self.one_of("\n", ";\n", " # 1 (note] {\n", "\n\n", " ; #\n  ", "\n;\n")
            if depth < 3 and self.rarely(0.12):
                count = self.or_wrong(self.rng.choice([0, 1, 2, 3]), 10**8, 10**12, 10**30)
                before = self.records, self.labels.copy()
                body = (
                    self.block(self.rng.randrange(4), depth + 1) + self.statement() + self.rng.choice(" \n")
                )
                if not count and not self.rarely(10 * self.error_rate):
                    self.records, self.labels = before
                opening = self.one_of(" {\n", "{ ", "\n{\n")
                text += f"REPEAT{self.one_of('', '[t]')} {count}{opening}{body}}}{self.one_of(ending, ' ')}"
            elif depth < 3 and self.records and self.rarely(0.12):
                text += self.branches(depth)
            else:
                text += self.statement() + ending
        return text


def qd(rng, d, stim=False):
    header = rng.choice(["", f"dimension {d}\n", f"# a title\nD = {d};\nqudits 5\n"])
    writer = _Writer(rng, d, stim, rng.choice([0, 0, 0.01, 0.03]))
    return header + "I 4\n" * (not writer.rarely()) + writer.block(rng.randint(1, 10))


def statements(rng, d, count):
    """Valid lines that refer to nothing but one earlier record."""
    writer, lines = _Writer(rng, d, False, 0), []
    while len(lines) < count:
        writer.records, writer.labels = 1, []
        line = writer.statement()
        with suppress(wigsim.CircuitError):
            wigsim.parse(f"qudits 5\nM 0\n{line}", d)
            lines.append(line)
    return lines


def chp(rng, d):
    """Random .chp lines, without the leading comment and the dimension line."""
    writer, lines = _Writer(rng, d, False, rng.choice([0, 0, 0.03])), []
    for _ in range(rng.randint(1, 12)):
        a, b = (
            writer.or_wrong(writer.one_of(k, k - 5, f"{k:02}"), 0, "-0", 5, -6)
            for k in rng.sample(range(5), 2)
        )
        p, unit = writer.probability(1), writer.or_wrong(rng.choice([1, -1, d + 1, 2**60 * d + 1]), 0, "1.0")
        forms = [
            f"h {a}",
            f"P_INV {a}",
            f"c {a} {b}",
            f"SWAP {a}  {b}",
            f"M {a}",
            f"m_x {a}",
            f"MR {a}",
            "TICK",
            "",
        ]
        forms += [f"MUL {a} a={unit}", f'MUL {a} scalar="{unit}"', f"N1 {a}", f"N2 {a} {b} prob={p}"]
        forms += [f'N1 {a} noise_channel="f" prob="{p}"', f"N1 prob={p} {a}", f"M {a} # 7 {b}", f"M {a}"]
        forms += [f'N2 {a} {b} prob_dist="[0.5, 0, 0.25{", 0" * 12}, 0.25]"'] * (d == 2)
        forms += [f"MUL {a} a='{unit}' # a={b}", f"N1 {a} channel='p' # prob={p}", f"N1 {a} PROB='{p}'"]
        forms += [f"h{a}", f"C{a} {b}", f"m{a}", f"p{a}m {b}", f"MUL {a} a={unit}.0", f"TICK {a}", "DETECTOR"]
        forms += [
            f'M {a} label="{b} a=1"',
            f"M note= {a}",
            f"H {a} x= prob={p}",
            f"TICK data='{a},{b}' a={unit}",
        ]
        forms += [f"MUL {a} scalar=0 a={unit}", f"N1 {a} prob=1 prob={p}", f"LO é.{d}={p}"]
        forms += [f'N2 {a} {b} prob_dist="[0, 1{", 0" * 14}]" prob={p}'] * (d == 2)
        if count := writer.records:
            indices = [writer.or_wrong(rng.randrange(-count, count), count, -count - 1) for _ in range(3)]
            sums = [
                "rec[{}]",
                "rec[{}] - 2*rec[{}]",
                "rec[{}] + rec[- {} ]",
                "-(rec[{}] + rec[ {} ]) * 4",
                f"(rec[{{}}] - rec[{{}}]) % {writer.or_wrong(d, 0, d + 1)}",
                f"rec[{{}}] % {2 * d} - 2 ** 3 * rec[{{}}] ",
                "rec[{}] ^ rec[{}]" if d == 2 else "2.0 * rec[{}]",
                "7 * rec[{}]+rec[{}] - rec[{:+}]",
            ]
            expr = rng.choice(sums).format(*indices)
            forms += [
                f'DETECTOR expr="{expr}"',
                f'D expr="{expr}" label="D{a} # 1"',
                f"LO expr='{expr}' label=L{b}",
            ] * 2
        lines.append(rng.choice(forms))
        writer.records += bool(re.match(r"(?i)(p\d+)?m[ _\d]", lines[-1]))
    return "\n".join(["I 4", *lines])
