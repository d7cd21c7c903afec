"""Rescoring one lattice, with the context of those before it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rescore.components.base import Component, Evidence, Heard
from rescore.components.registry import component_class
from rescore.config.options import check_keys
from rescore.config.settings import Config, Part
from rescore.lattice import ACOUSTIC, Lattice, Weights
from rescore.lm.ngram.word_map import read_word_map, respell
from rescore.pipeline.weights import weigh
from rescore.result import Hypothesis, Result
from rescore.search.calibration import calibrated
from rescore.search.compose import column_names, compose
from rescore.search.mbr import Consensus, consensus
from rescore.search.ngram_approximation import merge_histories
from rescore.search.paths import best_arcs, best_path, nbest, prefix_tree
from rescore.search.posteriors import arc_posteriors, expected_pairs, expected_words
from rescore.search.scorer import Scorer

Contexts = Mapping[str, Any]  # by component name; one that is absent knows nothing yet

_LEAST_COUNT = 1e-3  # rarer words are not worth remembering


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What each result should hold beyond its words. Each costs time.

    Attributes:
        nbest: How many distinct sentences to list.
        confidences: Word confidences and the confusion network.
        lattice: The rescored lattice.
        explain: In a run, called with the rescorer and each utterance's `Outcome` and result,
            in the process that has its lattices. It returns JSON values.
    """

    nbest: int = 0
    confidences: bool = False
    lattice: bool = False
    explain: Callable[..., Mapping[str, Any]] | None = None


@dataclass(frozen=True)
class Scored:
    """A lattice with every component's columns, and all that is needed to decode it."""

    lattice: Lattice
    weights: Weights
    posterior_scale: float
    details: Mapping[str, Mapping[str, Any]]
    warnings: tuple[str, ...]

    @cached_property
    def best(self) -> Hypothesis:
        return best_path(self.lattice, self.weights)

    def heard(self) -> Heard:
        """What the utterance probably said."""
        posteriors = arc_posteriors(self.lattice, self.weights, self.posterior_scale)
        return Heard(
            best=tuple(word.token for word in self.best.words),
            words=expected_words(self.lattice, posteriors, _LEAST_COUNT),
            pairs=expected_pairs(self.lattice, posteriors, _LEAST_COUNT),
        )


def _load(name: str, part: Part) -> Component:
    cls = component_class(part.type)
    check_keys(cls, part.options, "components", name)
    return cls(**part.options)


class Rescorer:
    """A config with its models loaded. It never changes, so threads may share it.

    Args:
        components: Ready-made components by name. They take the place of the config's parts of
            the same name, whose weights they keep, or are added with no weight.
    """

    def __init__(
        self, config: Config | None = None, components: Mapping[str, Component] | None = None
    ) -> None:
        config, given = config or Config(), components or {}
        added = {name: Part("") for name in given if name not in config.components}
        self.config = replace(config, components={**config.components, **added})
        self._given = given
        self._word_map = read_word_map(config.word_map) if config.word_map else {}
        self.components = {
            name: given[name] if name in given else _load(name, part)
            for name, part in self.config.components.items()
        }
        self._language_models = [name for name, c in self.components.items() if c.language_model]
        self._listeners = [name for name, c in self.components.items() if c.reach != "utterance"]

    def __reduce__(self) -> tuple[type[Rescorer], tuple[Config, Mapping[str, Component]]]:
        """Another process loads the models for itself."""
        return Rescorer, (self.config, self._given)

    @property
    def has_context(self) -> bool:
        """Whether an utterance's result depends on others of its recording."""
        return bool(self._listeners)

    def rescore(
        self, lattice: Lattice, evidence: Evidence | None = None, wanted: Wanted | None = None
    ) -> Result:
        """The result for a lattice that stands alone."""
        wanted = wanted or Wanted()
        lattice_beam = self.output_beam(wanted)
        return self.decode(
            lattice, self.score(lattice, evidence or Evidence(), {}, lattice_beam), wanted
        )

    def step(
        self,
        lattice: Lattice,
        evidence: Evidence | None = None,
        contexts: Contexts | None = None,
        wanted: Wanted | None = None,
    ) -> tuple[Result, Contexts]:
        """The result for a recording's next lattice, and the contexts for the one after it."""
        contexts, wanted = contexts or {}, wanted or Wanted()
        lattice_beam = None if self.has_context else self.output_beam(wanted)
        scored = self.score(lattice, evidence or Evidence(), contexts, lattice_beam)
        return self.decode(lattice, scored, wanted), self.update_contexts(
            contexts, scored, self._listeners
        )

    def update_contexts(
        self, contexts: Contexts, scored: Scored, names: Collection[str]
    ) -> Contexts:
        """The contexts of these components after one more utterance."""
        if not names:
            return {}
        heard = scored.heard()
        return {name: self.components[name].update(contexts.get(name), heard) for name in names}

    def output_beam(self, wanted: Wanted) -> float | None:
        """The `lattice_beam` that a result needs: only the best path, unless more is wanted."""
        return None if wanted != Wanted() or self.config.decode == "mbr" else 0.0

    def score(
        self,
        lattice: Lattice,
        evidence: Evidence,
        contexts: Contexts,
        lattice_beam: float | None = None,
        *,
        unbounded: bool = True,
    ) -> Scored:
        """Compose a lattice with the components.

        Args:
            keep: Return the paths within this of the best, in the beam's units; None is the beam.
            unbounded: False leaves out the components with an unbounded history.
        """
        config, lattice = self.config, self._respelled(lattice)
        if not lattice.n_arcs:
            warning = "the decoder's search failed, so its transcript is empty"
            return Scored(lattice, Weights(), 1.0, {}, (warning,))

        def bind(last: bool, to: Lattice) -> dict[str, Scorer]:
            chosen = {name: c for name, c in self.components.items() if c.unbounded == last}
            return {name: c.bind(to, evidence, contexts.get(name)) for name, c in chosen.items()}

        scorers = bind(False, lattice)
        late = [name for name in self.components if name not in scorers]
        columns = {name: column_names(name, scorer) for name, scorer in scorers.items()}
        weights, lm_total = self._early_weights(lattice, columns, late)
        unit = max(lm_total, 1.0)
        on_tree = unbounded and bool(late)
        width = None if lattice_beam is None or on_tree else lattice_beam * unit
        expanded, tightened = compose(
            lattice,
            scorers,
            weights,
            beam=config.beam * unit,
            lattice_beam=width,
            max_arcs=config.max_arcs,
        )
        if on_tree:
            if config.tree_width:
                merged = merge_histories(expanded, weights, config.tree_width)
                last = bind(True, merged.tree)
                expanded = merged.scored(last)
            else:
                tree = prefix_tree(expanded, best_arcs(expanded, weights, config.tree_size))
                last = bind(True, tree)
                expanded = compose(tree, last, weights).lattice
            scorers |= last
            columns |= {name: column_names(name, scorer) for name, scorer in last.items()}
            weights, lm_total = weigh(lattice, config, columns, self._language_models)
        warnings = [text for scorer in scorers.values() for text in scorer.warnings]
        if tightened is not None:
            warnings.append(
                f"it passed max_arcs ({config.max_arcs:,}), so it was searched with a beam of "
                f"{tightened / unit:g} and a limit on each node's histories"
            )
        if not self._language_models and lattice.columns.keys() <= {ACOUSTIC}:
            warnings.append("it has no LM scores and no model was given: add one with --lm")
        return Scored(
            replace(expanded, weights=weights),
            weights,
            config.posterior_scale or 1 / lm_total,
            {name: dict(scorer.details) for name, scorer in scorers.items() if scorer.details},
            tuple(warnings),
        )

    def _respelled(self, lattice: Lattice) -> Lattice:
        if not self._word_map:
            return lattice
        return replace(lattice, tokens=tuple(respell(t, self._word_map) for t in lattice.tokens))

    def _early_weights(
        self, lattice: Lattice, columns: Mapping[str, list[str]], late: list[str]
    ) -> tuple[Weights, float]:
        """The weights that pick the N best. The other LMs stand in for those that come last."""
        early = [name for name in self._language_models if name in columns]
        weights, total = weigh(lattice, self.config, columns, early)
        given = {name: self.config.components[name].weight for name in self._language_models}
        owed = sum(w for name, w in given.items() if name in late and isinstance(w, int | float))
        if not early or owed <= 0:
            return weights, total
        standing = [column for name in early for column in columns[name]]
        raised = {column: weights.of(column) + owed / len(standing) for column in standing}
        return replace(weights, columns={**weights.columns, **raised}), total + owed

    def decode(self, original: Lattice, scored: Scored, wanted: Wanted) -> Result:
        """Read the result off a scored lattice."""
        lattice, weights = scored.lattice, scored.weights
        sentences = nbest(lattice, weights, wanted.nbest) if wanted.nbest > 1 else [scored.best]
        chosen = Consensus(sentences[0].words, ())
        mbr = self.config.decode == "mbr"
        if mbr or wanted.confidences:
            chosen = consensus(lattice, weights, scored.posterior_scale, mbr=mbr)
        factors = self.config.calibration
        return Result(
            id=original.id,
            words=calibrated(chosen.words, factors) if factors else chosen.words,
            score=sentences[0].score,
            columns=sentences[0].columns,
            nbest=tuple(sentences[: wanted.nbest]),
            network=chosen.network,
            first_pass=original.first_pass,
            lattice=lattice if wanted.lattice else None,
            details=scored.details,
            unknown=self._unknown(self._respelled(original)),
            warnings=scored.warnings,
        )

    def _unknown(self, lattice: Lattice) -> dict[str, tuple[int, int]]:
        models = {n: c for n, c in self.components.items() if type(c).knows is not Component.knows}
        if not models:
            return {}
        counts = np.bincount(lattice.label[lattice.is_word])
        labels = np.flatnonzero(counts)
        tokens = [lattice.tokens[label] for label in labels.tolist()]
        total = int(counts.sum())
        known = {n: np.fromiter(map(c.knows, tokens), np.bool_) for n, c in models.items()}
        return {name: (total - int(counts[labels[k]].sum()), total) for name, k in known.items()}
