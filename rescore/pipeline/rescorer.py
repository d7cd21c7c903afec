"""Rescoring one lattice, with the context of those before it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rescore.components.base import Component, Heard, arguments_of
from rescore.components.registry import component_class
from rescore.config.files import as_config
from rescore.config.options import check_keys
from rescore.config.settings import Config, Part, ReadyPart
from rescore.errors import RescoreError
from rescore.evidence import Evidence
from rescore.io.array_file import checking_mapped_files
from rescore.io.reading import PathLike
from rescore.lattice import ACOUSTIC, Lattice, Weights, Word
from rescore.lm.ngram.word_map import read_word_map, respell
from rescore.pipeline.utterances import UtteranceResolver
from rescore.pipeline.weights import Weighting, is_end_to_end, standing_in, weigh
from rescore.result import Hypothesis, Result
from rescore.search.compose import column_names, compose
from rescore.search.paths import best_path, nbest
from rescore.search.scorer import Scorer
from rescore.source import Source
from rescore.tokens import with_non_words

if TYPE_CHECKING:
    from rescore.candidates.ctc import CtcSearch
    from rescore.pipeline.candidates import Candidates

Contexts = Mapping[str, Any]  # by component name; one that is absent knows nothing yet

MAX_NBEST = 10_000  # a list of real sentences then takes about 50 MB
_TELLING_WORDS = 4  # fewer may well all be names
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

    def __post_init__(self) -> None:
        if not 0 <= self.nbest <= MAX_NBEST:
            raise RescoreError(
                f"an N-best list holds 0 to {MAX_NBEST:,} sentences, not {self.nbest:,}: "
                "the lattice holds them all (--to slf)"
            )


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
        """The utterance's expected N-gram counts."""
        from rescore.search.posteriors import arc_posteriors, expected_pairs, expected_words

        posteriors = arc_posteriors(self.lattice, self.weights, self.posterior_scale)
        return Heard(
            best=tuple(word.token for word in self.best.words),
            words=expected_words(self.lattice, posteriors, _LEAST_COUNT),
            pairs=expected_pairs(self.lattice, posteriors, _LEAST_COUNT),
        )


def load_component(name: str, part: Part) -> Component:
    """The component that a part describes."""
    if not isinstance(part, ReadyPart):
        cls, options = component_class(part.type), part.options
    elif part.options:
        cls, options = type(part.component), {**arguments_of(part.component), **part.options}
    else:
        return part.component
    check_keys(cls, options, "components", name)
    return cls(**options)


def same_model(one: Part, other: Part) -> bool:
    """Whether two parts differ at most in their weights."""
    return replace(one, weight=None) == replace(other, weight=None)


class Rescorer:
    """A config with its models loaded. It never changes, so threads may share it.

    Args:
        config: Or the path of one.
        components: Ready-made components by name. They take the place of the config's parts of
            the same name, whose weights they keep, or are added with no weight.
    """

    def __init__(
        self,
        config: Config | PathLike | None = None,
        components: Mapping[str, Component] | None = None,
    ) -> None:
        self.given = given = dict(components or {})
        self.config = as_config(config).including(given)
        self._word_map = read_word_map(self.config.word_map) if self.config.word_map else {}
        self.components = {
            name: given[name] if name in given else load_component(name, part)
            for name, part in self.config.components.items()
        }
        self._language_models = [name for name, c in self.components.items() if c.language_model]
        self.with_context = [n for n, c in self.components.items() if c.reach != "utterance"]
        self._replaced = [column for c in self.components.values() for column in c.replaces]

    def using(self, config: Config, components: Mapping[str, Component] | None = None) -> Rescorer:
        """The same models under another config. Only parts that differ from these are loaded."""
        if config is self.config and not components:
            return self
        old, new = self.config.components, dict(components or {})
        kept = {
            name: self.components[name]
            for name, part in config.components.items()
            if name in old and same_model(part, old[name])
        }
        other = Rescorer(config, kept | new)
        other.given = {name: c for name, c in self.given.items() if name in kept} | new
        return other

    def __reduce__(self) -> tuple[type[Rescorer], tuple[Config, Mapping[str, Component]]]:
        """Another process loads the models for itself."""
        return Rescorer, (self.config, self.given)

    @property
    def has_context(self) -> bool:
        """Whether an utterance's result depends on others of its recording."""
        return bool(self.with_context)

    @cached_property
    def resolver(self) -> UtteranceResolver:
        """Places utterances by the config's tables and audio folder."""
        return UtteranceResolver(self.config)

    @cached_property
    def _candidates(self) -> Candidates:
        from rescore.pipeline.candidates import Candidates

        return Candidates(self.config, self.components)

    @cached_property
    def _adds_words(self) -> bool:
        """Whether even a word lattice gets sound-alikes."""
        has_readings = any(getattr(each, "readings", None) for each in self.components.values())
        return has_readings or self.config.sound_alikes in ("all", "hotwords")

    def candidates(self, given: Lattice) -> Lattice:
        """The word lattice for what a recogniser gave, which may be one already."""
        is_ready = type(given) is Lattice and not self._adds_words
        return given if is_ready else self._candidates(given)

    def ctc_search(
        self,
        labels: Iterable[str] | Mapping[str, int],
        *,
        frame_shift: float | None = None,
        blank: int | None = None,
    ) -> CtcSearch:
        """A search for one utterance whose posteriors come in chunks: `push` each, and `finish`.

        The arguments are those of `Lattice.of_posteriors`.
        """
        from rescore.recognisers.labels import as_labels
        from rescore.recognisers.posteriors import checked_shift

        return self._candidates.ctc_search(as_labels(labels, blank), checked_shift(frame_shift))

    def evidence_of(self, lattice: Lattice) -> Evidence:
        """A lattice's audio, if the config names a folder of it."""
        if self.config.audio is None:
            return Evidence()
        return self.resolver.place(Source.of(lattice)).evidence

    def rescore(
        self, lattice: Lattice, evidence: Evidence | None = None, wanted: Wanted | None = None
    ) -> Result:
        """The result for a lattice that stands alone. By default its audio is the config's."""
        wanted, lattice = wanted or Wanted(), self.candidates(lattice)
        lattice_beam = self.output_beam(wanted)
        scored = self.score(lattice, evidence or self.evidence_of(lattice), {}, lattice_beam)
        return self._finished(self.decode(lattice, scored, wanted))

    def _finished(self, result: Result) -> Result:
        if not self.config.written:
            return result
        from rescore.written.results import as_written

        return next(as_written([result]))

    def step(
        self,
        lattice: Lattice,
        evidence: Evidence | None = None,
        contexts: Contexts | None = None,
        wanted: Wanted | None = None,
    ) -> tuple[Result, Contexts]:
        """The result for a recording's next lattice, and the contexts for the one after it."""
        contexts, wanted, lattice = contexts or {}, wanted or Wanted(), self.candidates(lattice)
        lattice_beam = None if self.has_context else self.output_beam(wanted)
        scored = self.score(lattice, evidence or self.evidence_of(lattice), contexts, lattice_beam)
        result = self._finished(self.decode(lattice, scored, wanted))
        return result, self.update_contexts(contexts, scored, self.with_context)

    @checking_mapped_files()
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

    @checking_mapped_files()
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
        config, models = self.config, self._language_models
        lattice = self._respelled(lattice)
        if not lattice.n_arcs:
            cause = lattice.failure or "the decoder's search failed"
            return Scored(lattice, Weights(), 1.0, {}, (f"{cause}, so its transcript is empty",))

        def bind(name: str, to: Lattice) -> Scorer:
            return self.components[name].bind(to, evidence, contexts.get(name))

        late = [name for name, component in self.components.items() if component.unbounded]
        scorers = {name: bind(name, lattice) for name in self.components if name not in late}
        columns = {name: column_names(name, scorer) for name, scorer in scorers.items()}
        weights, lm_total = self._early_weights(lattice, columns, late)
        unit = max(lm_total, getattr(lattice, "beam_unit", 1.0))
        on_tree = unbounded and bool(late)
        wide = on_tree or any(scorer.needs_rivals for scorer in scorers.values())
        width = None if lattice_beam is None or wide else lattice_beam * unit
        expanded, tightened = compose(
            lattice,
            scorers,
            weights,
            beam=config.beam * unit,
            lattice_beam=width,
            max_arcs=config.max_arcs,
        )
        if on_tree:
            from rescore.search.ngram_approximation import compose_unbounded

            def weighted(last: Mapping[str, Scorer]) -> Weighting:
                more = {name: column_names(name, scorer) for name, scorer in last.items()}
                return weigh(lattice, config, columns | more, models, self._replaced)

            expanded, last = compose_unbounded(
                expanded,
                weights,
                late,
                bind,
                lambda last: weighted(last).weights,
                config.tree_size,
                config.tree_width,
            )
            scorers |= last
            weights, lm_total = weighted(last)
        warnings = [*lattice.warnings, *(text for s in scorers.values() for text in s.warnings)]
        if tightened is not None:
            warnings.append(
                f"it passed max_arcs ({config.max_arcs:,}), so it was searched with a beam of "
                f"{tightened / unit:g} and a limit on each node's histories"
            )
        if not models and lattice.columns.keys() <= {ACOUSTIC} and not is_end_to_end(lattice):
            warnings.append("it has no LM scores and no model was given: add one with --lm")
        added = {c: name in models for name, s in scorers.items() for c in column_names(name, s)}
        kinds = dict.fromkeys(lattice.language_models, True) | added
        return Scored(
            replace(expanded, weights=weights, lm_columns=frozenset(filter(kinds.get, kinds))),
            weights,
            config.posterior_scale or 1 / lm_total,
            {name: dict(scorer.details) for name, scorer in scorers.items() if scorer.details},
            tuple(warnings),
        )

    def _respelled(self, lattice: Lattice) -> Lattice:
        """The lattice under the config's `non_words` and `word_map`."""
        if patterns := self.config.non_words:
            lattice = replace(lattice, tokens=with_non_words(lattice.tokens, patterns))
        if not self._word_map:
            return lattice
        return replace(lattice, tokens=tuple(respell(t, self._word_map) for t in lattice.tokens))

    def _spoken(self, words: tuple[Word, ...] | None) -> tuple[Word, ...] | None:
        if not (words and self.config.non_words):
            return words
        tokens = with_non_words([word.token for word in words], self.config.non_words)
        return tuple(word for word, token in zip(words, tokens, strict=True) if token.is_word)

    def _early_weights(
        self, lattice: Lattice, columns: Mapping[str, list[str]], late: list[str]
    ) -> tuple[Weights, float]:
        """The weights that pick the N best. The other LMs stand in for those that come last."""
        early = [name for name in self._language_models if name in columns]
        weights, total = weigh(lattice, self.config, columns, early, self._replaced)
        given = {name: self.config.components[name].weight for name in self._language_models}
        owed = sum(w for name, w in given.items() if name in late and isinstance(w, int | float))
        if not early or owed <= 0:
            return weights, total
        standing = [column for name in early for column in columns[name]]
        if stated := standing_in(lattice, weights, standing):
            return stated, max(sum(map(stated.of, standing)), 1.0)
        raised = {column: weights.of(column) + owed / len(standing) for column in standing}
        return replace(weights, columns={**weights.columns, **raised}), total + owed

    @checking_mapped_files()
    def decode(self, original: Lattice, scored: Scored, wanted: Wanted) -> Result:
        """Read the result off a scored lattice."""
        lattice, weights = scored.lattice, scored.weights
        sentences = nbest(lattice, weights, wanted.nbest) if wanted.nbest > 1 else [scored.best]
        mbr, words = self.config.decode == "mbr", sentences[0].words
        chosen = None
        if mbr or wanted.confidences:
            from rescore.search.calibration import calibrated
            from rescore.search.mbr import consensus

            chosen = consensus(lattice, weights, scored.posterior_scale, mbr=mbr)
            factors = self.config.calibration or self._stated_calibration(original)
            words = calibrated(chosen.words, factors) if factors else chosen.words
        given, details = self._respelled(original), dict(scored.details)
        for name, component in self.components.items() if lattice.n_arcs else ():
            if told := component.account(given, lattice, weights, [word.token for word in words]):
                details[name] = {**details.get(name, {}), **told}
        listed = sentences[: wanted.nbest]
        if mended := getattr(original, "as_sentences", None):
            words, listed = mended(words), [replace(s, words=mended(s.words)) for s in listed]
        return Result(
            id=original.id,
            words=words,
            score=sentences[0].score,
            columns=sentences[0].columns,
            nbest=tuple(listed),
            network=chosen.network if chosen else (),
            first_pass=self._spoken(original.first_pass),
            lattice=lattice if wanted.lattice else None,
            details=details,
            unknown=self._unknown(given, words),
            warnings=(*scored.warnings, *(chosen.warnings if chosen else ())),
        )

    def _stated_calibration(self, lattice: Lattice) -> tuple[float, ...] | None:
        """A fused lattice's, which holds at the posterior scale of its own weights."""
        return None if self.config.posterior_scale else getattr(lattice, "calibration", None)

    def _unknown(self, lattice: Lattice, words: tuple[Word, ...]) -> dict[str, tuple[int, int]]:
        models = {n: c for n, c in self.components.items() if type(c).knows is not Component.knows}
        if not models:
            return {}
        if lattice.alphabet is not None:  # its other arcs are any spellings, and say nothing
            tokens = [word.token for word in words] * (len(words) >= _TELLING_WORDS)
            lacked = {n: sum(not c.knows(t) for t in tokens) for n, c in models.items()}
            return {name: (count, len(tokens)) for name, count in lacked.items()}
        counts = np.bincount(lattice.label, lattice.is_word, len(lattice.tokens))
        total = int(counts.sum())
        known = {name: c._knows_each(lattice.tokens) for name, c in models.items()}
        return {n: (total - int(counts.dot(k)), total) for n, k in known.items() if k is not None}


Models = Rescorer | Config | PathLike | None  # what the public functions take as their `config`


def config_of(models: Models, default: Config | None = None) -> Config:
    return models.config if isinstance(models, Rescorer) else as_config(models, default)


def rescorer_for(models: Models, config: Config) -> Rescorer:
    """The rescorer of a config, with the models that are already loaded if there are any."""
    return models.using(config) if isinstance(models, Rescorer) else Rescorer(config)


def with_components(models: Models, components: Mapping[str, Component] | None) -> Models:
    """The same with ready-made components, as `Rescorer` takes them."""
    if not components:
        return models
    if isinstance(models, Rescorer):
        return models.using(models.config, components)
    return Rescorer(models, components)
