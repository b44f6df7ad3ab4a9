"""Programs that are written op by op, and not compiled from a circuit."""

from wigsim.core.ops import Op, op_array


def random_rows(rng):
    """A few ops with operands of 0 or 1, which need not make a valid program."""
    ops = [Op(code) for code in rng.integers(0, len(Op), rng.integers(1, 5)).tolist()]
    names = ([name for name in op.kinds if name != "count_high"] for op in ops)
    return op_array(
        *(op.row(**{name: rng.integers(2) for name in some}) for op, some in zip(ops, names, strict=True))
    )
