"""The hash of an error model in a task's id. Stored results depend on it, so it must never change."""

import hashlib

import numpy as np

from wigsim.dem.folded import FoldedModel


def model_digest(model: FoldedModel) -> str:
    source = model.unrolled
    vectors, digest = source.vectors, hashlib.sha256(source.probabilities.astype("<f8").data)
    sizes = np.array([source.d, source.detectors, source.observables, source.mechanisms, len(vectors)])
    lists = source.case_bounds, source.leads, source.vector_bounds, vectors.bounds, vectors.columns
    for array in sizes, *lists, vectors.values:
        digest.update(array.astype("<i8").data)
    return digest.hexdigest()
