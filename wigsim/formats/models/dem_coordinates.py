"""Which labels of detectors a .dem can hold as coordinates."""

import re

MAX_COORDINATES = 255

_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]{1,2})?"
_COORDINATES = re.compile(rf"\({_NUMBER}(?:, {_NUMBER}){{0,{MAX_COORDINATES - 1}}}\)")


def are_coordinates(label: str) -> bool:
    return bool(_COORDINATES.fullmatch(label))
