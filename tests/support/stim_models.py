"""Reads Stim's detector error models, and decodes with them by PyMatching."""

import pymatching


def merged_errors(dem):
    """The probability of each set of detectors and observables, with equal errors merged."""
    found = {}
    for error in dem.flattened():
        if error.type == "error":
            flipped = targets_of(error)
            p, q = found.get(flipped, 0), error.args_copy()[0]
            found[flipped] = p + q - 2 * p * q
    return found


def targets_of(error):
    """What an error flips: the sum of its parts."""
    flipped = frozenset()
    for target in error.targets_copy():
        flipped ^= {str(target)} - {"^"}
    return flipped


def matching_errors(dem, events, flips, correlated):
    matcher = pymatching.Matching.from_detector_error_model(dem, enable_correlations=correlated)
    return (matcher.decode_batch(events, enable_correlations=correlated) != flips).sum()
