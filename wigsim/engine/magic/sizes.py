"""Whether the amplitudes fit in memory."""

import math

from wigsim.core import limits
from wigsim.core.errors import CircuitError, Place
from wigsim.kernels.legs import AMPLITUDE_BYTES

BLOCK_BYTES = 2**26  # of the vectors of a block of shots, unless one alone is larger
_COPIES = 4  # the vector before a leg, two that its moves pass between, and their tables
_MOST = 2**32  # amplitudes, so that an index fits 32 bits


def scratch_bytes(amplitudes: int) -> int:
    return _COPIES * min(max(AMPLITUDE_BYTES * amplitudes, BLOCK_BYTES), AMPLITUDE_BYTES * amplitudes << 13)


def require_room(d: int, peak: int, amplitudes: int, place: Place | None) -> None:
    size = _COPIES * AMPLITUDE_BYTES * amplitudes
    if amplitudes <= _MOST and size <= limits.allowance(size):
        return
    memory = limits.in_units(size) if size < 10**21 else f"10^{math.log10(size):.0f} bytes"
    free = limits.in_units(min(limits.available_memory(), _COPIES * AMPLITUDE_BYTES * _MOST))
    problem = f"a peak of {peak:,} active qudits would need about {memory} of memory, and {free} is available"
    advice = f"each one multiplies the amplitudes by {d}: measure some before more magic is added"
    raise CircuitError(problem, advice, place)
