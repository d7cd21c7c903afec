"""All that the report tells of one utterance, worked out while its lattices are at hand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field
from functools import lru_cache, partial
from typing import Any

from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Content, Transcripts
from rescore.lattice import ACOUSTIC, Lattice
from rescore.metrics.alignment import Step
from rescore.metrics.counts import ErrorCounts
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.scoring import align_texts
from rescore.metrics.tie_breaking import pair_alike
from rescore.pipeline.recording import Outcome
from rescore.pipeline.rescorer import Rescorer, Scored
from rescore.pipeline.weights import weigh
from rescore.report import attribution
from rescore.report.ablation import left_out
from rescore.report.error_analysis import causes
from rescore.report.escaping import pack
from rescore.report.word_graph import sketch
from rescore.result import Hypothesis, Result
from rescore.search.oracle import oracle
from rescore.search.paths import best_path

_MOST_CHANGES = 30  # in one utterance; each costs a pass over its lattice
_WORDS = Normaliser()  # changes are told in words, whatever is counted


@lru_cache(maxsize=1 << 16)
def _units(normaliser: Normaliser, word: str) -> tuple[str, ...]:
    return normaliser.units(word)


def _words(text: str) -> tuple[str, ...]:
    return _units(_WORDS, text)


@dataclass(frozen=True)
class Explainer:
    """Called for each utterance, in any process. Its answer is made of JSON values.

    The answer's `detail` is packed for the page, which opens it on demand. Counts are
    [hits, substitutions, deletions, insertions], and absent where there is no reference.
    """

    references: Transcripts | None
    normaliser: Normaliser
    first_pass: Transcripts | None

    def __call__(self, rescorer: Rescorer, outcome: Outcome, result: Result) -> dict[str, Any]:
        lattice, scored, evidence = outcome.lattice, outcome.scored, outcome.utterance.evidence
        if not (lattice and lattice.n_arcs and scored):
            return self.without_lattice(result)
        case = self._case(result, lattice)
        case.add_ablation(rescorer, scored)
        try:
            case.add_oracle(lattice, scored)
            case.add_rivals(partial(attribution.scored_paths, rescorer, outcome, _words), scored)
        except RescoreError as error:
            case.detail["warnings"] = [*result.warnings, f"not explained in full: {error}"]
        case.detail["arcs"] = lattice.n_arcs
        if evidence.audio:
            case.row["audio"] = [str(evidence.audio), evidence.start, evidence.end]
        return case.packed()

    def without_lattice(self, result: Result) -> dict[str, Any]:
        """The answer for an utterance that failed, or in which the decoder found nothing."""
        return self._case(result, None).packed()

    def _case(self, result: Result, lattice: Lattice | None) -> _Case:
        own = self.references.find(result.id) if self.references else None
        reference = self.references.contents[own] if self.references and own else None
        case = _Case(result, self.normaliser, reference)
        case.add_sentences(*self._before(result, lattice))
        return case

    def _before(self, result: Result, lattice: Lattice | None) -> tuple[str, str]:
        """The transcript to compare with, and where it comes from."""
        if self.first_pass and result.id in self.first_pass:
            return " ".join(self.first_pass[result.id]), "decoder"
        if result.first_pass is not None:
            return Hypothesis(words=result.first_pass).text, "decoder"
        if lattice is None:
            return "", "none"
        own = best_path(lattice, weigh(lattice, Config(), {}, ()).weights)
        return own.text, "lattice" if lattice.columns.keys() - {ACOUSTIC} else "acoustic"


@dataclass
class _Case:
    """One utterance's row of the table and its detail, as they are filled in."""

    result: Result
    normaliser: Normaliser
    reference: Content | None
    row: dict[str, Any] = field(default_factory=dict)
    detail: dict[str, Any] = field(default_factory=dict)
    nearest: Hypothesis | None = None

    def packed(self) -> dict[str, Any]:
        return self.row | {"detail": pack(self.detail)}

    def _steps(self, text: str) -> Sequence[Step]:
        return align_texts(self.reference or "", text, self.normaliser)

    def _counts(self, text: str) -> ErrorCounts:
        return ErrorCounts.of(step.kind for step in self._steps(text))

    def add_sentences(self, before: str, source: str) -> None:
        result = self.result
        self.row |= {"id": result.id, "text": result.text, "first": before, "source": source}
        self.row |= {"failed": result.error, "changed": _words(before) != _words(result.text)}
        self.detail |= {"warnings": result.warnings, "details": result.details}
        self.detail["words"] = [[w.token.shown, w.start, w.end] for w in result.words]
        if self.reference is None:
            self.detail["after"] = pair_alike(align_texts(before, result.text, _WORDS))
            return
        steps = pair_alike(self._steps(result.text))
        self.detail |= {"before": pair_alike(self._steps(before)), "after": steps}
        self.row |= {
            "reference": " ".join(step.reference for step in steps if step.reference),
            "before": astuple(self._counts(before)),
            "after": astuple(self._counts(result.text)),
            "oracle": astuple(self._counts(result.text)),
            "confusions": [step[1:] for step in steps if step.kind != "hit"],
            "causes": [cause for cause in causes(steps, (), ()) if cause],
        }

    def add_ablation(self, rescorer: Rescorer, scored: Scored) -> None:
        texts = {n: left_out(rescorer, scored, n, self.row["first"]) for n in rescorer.components}
        self.row["weights"] = dict(scored.weights.columns)
        self.row["without"] = {
            name: {
                "differs": _words(text) != _words(self.result.text),
                "errors": None if self.reference is None else self._counts(text).errors,
            }
            for name, text in texts.items()
        }

    def add_oracle(self, lattice: Lattice, scored: Scored) -> None:
        if self.reference is None:
            return
        reference = self.row["reference"].split()
        held, kept = (
            oracle(each, reference, lambda word: _units(self.normaliser, word))
            for each in (lattice, scored.lattice)
        )
        self.nearest = kept.path if kept.errors <= held.errors else held.path
        paths = (self.normaliser.units(found.path.text) for found in (held, kept))
        self.detail["causes"] = causes(self.detail["after"], *paths)
        self.row["causes"] = [cause for cause in self.detail["causes"] if cause]
        self.row["oracle"] = astuple(self._counts(self.nearest.text))

    def _explained(self, scored: Scored) -> attribution.Sentence:
        """The result's words. Those of MBR may lie on no path, and then the nearest stands in."""
        words = _words(self.result.text)
        if words == _words(best_path(scored.lattice, scored.weights).text):
            return words
        nearest = oracle(scored.lattice, words, _words)
        if nearest.errors:
            self.detail["standIn"] = nearest.path.text
        return _words(nearest.path.text)

    def add_rivals(
        self, find: Callable[[Sequence[attribution.Sentence]], attribution.Paths], scored: Scored
    ) -> None:
        after, marked = self._explained(scored), {"before": _words(self.row["first"])}
        if self.nearest:
            marked["oracle"] = _words(self.nearest.text)
        made = list(attribution.changes(marked["before"], after))
        missed = list(attribution.changes(marked.get("oracle", after), after))
        self.detail["untold"] = max(len(made) - _MOST_CHANGES, 0)
        made, missed = made[:_MOST_CHANGES], missed[:_MOST_CHANGES]
        paths = find([after, *marked.values(), *(change.undone for change in [*made, *missed])])
        errors = self._counts(" ".join(after)).errors

        def told(change: attribution.Change) -> dict[str, Any]:
            gain = self._counts(" ".join(change.undone)).errors - errors
            return {
                "old": " ".join(change.old),
                "new": " ".join(change.new),
                "gain": None if self.reference is None else gain,
                "shares": attribution.shares(
                    paths.get(after), paths.get(change.undone), scored.weights
                ),
            }

        self.detail["changes"] = list(map(told, made))
        self.detail["missed"] = [row for row in map(told, missed) if row["gain"] < 0]
        drawn = {name: paths[words] for name, words in marked.items() if words in paths}
        self.detail["lattice"] = sketch(scored, {"after": self.result, **drawn})
