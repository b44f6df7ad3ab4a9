"""The decoder that `auto` chose in release 0.2.0. A sweep that began with it goes on with it.

A results file names the decoder of a task, but does not say whether `auto` chose it. So stored rows count as
those of `auto` only if this rule gives their decoder.
"""

from dataclasses import replace

from wigsim.decoders.contract import UnsupportedModel
from wigsim.dem.compaction import compact_model
from wigsim.dem.model import Model

EARLIER_CHOICES = ("clusters", "belief")


def earlier_choice(model: Model) -> str:
    """`clusters` if the model is graphlike without its named heralds and its `^` parts, and else `belief`."""
    from wigsim.decoders.decoding_graph import detectable_edges
    from wigsim.decoders.priors import prior_of

    unnamed = replace(model, heralds=model.heralds[:0])
    try:
        edges = detectable_edges(prior_of(compact.model if (compact := compact_model(unnamed)) else unnamed))
    except UnsupportedModel:
        return "belief"
    return "belief" if edges.follows_suggestions else "clusters"
