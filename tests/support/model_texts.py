"""Random texts of error models with repeat blocks, each with the flat text that it stands for."""

import random

_PROBABILITIES = ["0", "1", "0.125", ".25", "1e-3", "0.001533333333333333401", "+0.3", "0.75"]
_COORDINATES = [0.0, 1.0, -2.0, 0.1, 0.7, 1e22]


def _tree(rng, depth):
    """Statements: a seed for a line, a (detectors, coordinates) shift, or a [count, body] block."""
    items = []
    for _ in range(rng.randrange(6)):
        kind = rng.random()
        if kind < 0.2:
            items.append((rng.choice([0, 1, 1, 3]), rng.choices(_COORDINATES, k=rng.randrange(4))))
        elif kind < 0.45 and depth:
            items.append([rng.choice([0, 1, 2, 3, 7]), _tree(rng, depth - 1)])
        else:
            items.append(rng.getrandbits(32))
    return items


def _brackets(coordinates):
    return f"({', '.join(map(repr, coordinates))})" if coordinates else ""


def _target(rng, shift):
    return f"D{rng.randrange(6) + shift}" if rng.random() < 0.8 else f"L{rng.randrange(2)}"


def _position(rng, moves):
    return [x + move for x, move in zip(rng.choices(_COORDINATES, k=rng.randrange(4)), moves, strict=False)]


def _dem_line(rng, shift, moves):
    tag, kind = rng.choice(["", "", "[a#b]"]), rng.random()
    if kind < 0.3:
        return f"detector{tag}{_brackets(_position(rng, moves))} D{rng.randrange(6) + shift}"
    parts = [
        [_target(rng, shift) for _ in range(rng.randint(1, 3))] for _ in range(rng.choice([0, 1, 1, 2, 3]))
    ]
    targets = " ^ ".join(map(" ".join, parts))
    name, comment = rng.choice(["error", "ERROR"]), rng.choice(["", " # a"])
    return f"{name}{tag}({rng.choice(_PROBABILITIES)}) {targets}{comment}"


def _qdem_line(rng, shift, moves):
    def vectors():
        sizes = rng.choices([0, 1, 1, 1, 2, 2, 3], k=rng.randint(1, 3))
        terms = (
            [f"{_target(rng, shift)}={rng.choice([1, 1, 2, 3, 5, 7, -1])}" for _ in range(n)] for n in sizes
        )
        return " | ".join(map(" ".join, terms)) + rng.choice(["", " # a", "# b | D0=1"])

    kind, detector = rng.random(), rng.randrange(6) + shift
    if kind < 0.1:
        return f"HERALD D{detector}"
    if kind < 0.3:  # the shift begins a new span, so that a detector's first label holds
        label = rng.choice([f'DETECTOR D{detector} "(1, 2)"', f"DETECTOR D{detector} a # b", None, None])
        return f"{label or f'DETECTOR{_brackets(_position(rng, moves))} D{detector}'}\nSHIFT_DETECTORS 0"
    if kind < 0.7:
        return f"ERROR({rng.choice(_PROBABILITIES)}) {vectors()}"
    heads = ["CASE", *["OR"] * rng.randrange(3)]
    leads = ["", "FIXED ", "FIXED ", "NONZERO ", "fixed "]
    return "\n".join(f"{head}({rng.choice([0, 0.1, 0.3])}) {rng.choice(leads)}{vectors()}" for head in heads)


def folded_and_flat(kind, seed):
    """Two texts of one model in the format "dem" or "qdem". The second has no block and moves nothing."""
    rng = random.Random(f"{kind} {seed}")
    line, spell = (_dem_line, str.lower) if kind == "dem" else (_qdem_line, str.upper)
    tree, shift, moves = _tree(rng, 3), 0, [0.0] * 3

    def folded(items):
        for item in items:
            if isinstance(item, int):
                yield line(random.Random(item), 0, [0.0] * 3)
            elif isinstance(item, tuple):
                yield f"{spell('shift_detectors')}{_brackets(item[1])} {item[0]}"
            else:
                yield from [
                    f"{spell('repeat')} {item[0]} {{",
                    *(f"  {text}" for text in folded(item[1])),
                    "}",
                ]

    def flat(items):
        nonlocal shift
        for item in items:
            if isinstance(item, int):
                yield line(random.Random(item), shift, moves)
            elif isinstance(item, tuple):
                shift += item[0]
                moves[: len(item[1])] = [x + move for x, move in zip(item[1], moves, strict=False)]
            else:
                for _ in range(item[0]):
                    yield from flat(item[1])

    bodies = list(folded(tree)), list(flat(tree))
    header = f"DIMENSION {rng.choice([2, 3, 6])}\nDETECTORS {shift + 6}\nOBSERVABLES 2"
    return ["\n".join(["logical_observable L1" if kind == "dem" else header, *body, ""]) for body in bodies]
