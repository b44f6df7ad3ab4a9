"""One picture of phase space, which the terminal, a figure and CSV all show."""

from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Array

NEITHER, STATE, GREY, BOTH = range(4)


class Panel(NamedTuple):
    """A Wigner function with the axes p, q, p, q, and perhaps that of the grey manifold."""

    title: str
    records: str
    state: Array
    grey: Array | None

    @property
    def points(self) -> int:
        """On how many points the function is not zero. It is the same on all of them."""
        return int(np.count_nonzero(self.state))

    def grids(self) -> Array:
        """What lies on each point, indexed [outer p, p, outer q, q]. The second qudit is the outer one."""
        kinds = STATE * (self.state > 0) + (0 if self.grey is None else GREY * (self.grey > 0))
        return np.asarray(kinds[None, :, None, :] if kinds.ndim == 2 else kinds.transpose(2, 0, 3, 1))
