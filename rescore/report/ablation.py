"""The transcript with one component left out.

We reweigh the scored lattice, which costs no model call. So the search stays within the paths
that the whole system kept, and the other weights are not tuned again.
"""

from __future__ import annotations

from dataclasses import replace

from rescore.lattice import Weights
from rescore.pipeline.rescorer import Rescorer, Scored
from rescore.result import Hypothesis
from rescore.search.mbr import consensus
from rescore.search.paths import best_path


def _without(rescorer: Rescorer, weights: Weights, name: str, is_fused: bool) -> Weights | None:
    """A language model's weight passes to the others. None if there is no other, and no vote."""
    kept = {c: w for c, w in weights.columns.items() if c.partition(".")[0] != name}
    models = {n for n, component in rescorer.components.items() if component.language_model}
    if name in models:
        columns = [column for column in weights.columns if column.partition(".")[0] in models]
        others = [column for column in columns if column in kept]
        left = sum(map(weights.of, others))
        if left <= 0:
            return replace(weights, columns=kept) if is_fused else None
        scale = sum(map(weights.of, columns)) / left
        kept |= {column: scale * kept[column] for column in others}
    return replace(weights, columns=kept)


def left_out(
    rescorer: Rescorer, scored: Scored, name: str, first_pass: str, is_fused: bool
) -> tuple[str, tuple[str, ...]]:
    """The transcript and any warnings. Without its only LM, one source has only its first pass."""
    weights = _without(rescorer, scored.weights, name, is_fused)
    if weights is None:
        return first_pass, ()
    if rescorer.config.decode == "mbr":
        words, _, warnings = consensus(scored.lattice, weights, scored.posterior_scale)
        return Hypothesis(words=words).text, warnings
    return best_path(scored.lattice, weights).text, ()
