"""The prime factors of a dimension."""

import math
from functools import cache


@cache
def prime_factors(d: int) -> tuple[int, ...]:
    """The distinct ones, ascending. Below 2^31, trial division takes 46,340 steps at most."""
    p = next((k for k in range(2, math.isqrt(d) + 1) if d % k == 0), d)
    rest = d // math.gcd(d, p**31)
    return (p, *prime_factors(rest)) if rest > 1 else (p,)


def is_prime(d: int) -> bool:
    return prime_factors(d) == (d,)
