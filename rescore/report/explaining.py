"""All that the report tells of one utterance, worked out while its lattices are at hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Transcripts
from rescore.lattice import ACOUSTIC, Lattice
from rescore.metrics.alignment import align
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.references import References
from rescore.metrics.tie_breaking import pair_alike
from rescore.pipeline.recording import Outcome
from rescore.pipeline.rescorer import Rescorer, Scored
from rescore.pipeline.weights import weigh
from rescore.report import attribution
from rescore.report.ablation import left_out
from rescore.report.error_counts import Utterance, word_units
from rescore.report.recordings import packed_lattice
from rescore.report.word_graph import word_graph
from rescore.result import Hypothesis, Result
from rescore.search.oracle import oracle
from rescore.search.paths import best_path

_MOST_CHANGES = 30  # of each kind in one utterance; each may have to be scored afresh
_WORDS = Normaliser()  # changes are told in words, whatever is counted
_word = lru_cache(1 << 16)(_WORDS.units)


def _words(text: str) -> attribution.Sentence:
    return tuple(unit for word in text.split() for unit in _word(word))


@dataclass(frozen=True)
class Explainer:
    """Called for each utterance, in any process. It answers with its row of the table, in JSON.

    If only the utterance's recording has a reference, its errors cannot be counted yet. The row
    then holds its `lattices`, for `recordings.count_by_recording`.
    """

    references: References | None
    first_pass: Transcripts | None

    def __call__(self, rescorer: Rescorer, outcome: Outcome, result: Result) -> dict[str, Any]:
        lattice, scored, evidence = outcome.lattice, outcome.scored, outcome.utterance.evidence
        if not (lattice and scored):
            return self.without_lattice(result)
        utterance = self._utterance(result, lattice)
        lattices = lattice, scored.lattice
        nearest = self._add_oracle(utterance, result, lattices)
        if lattice.n_arcs:
            _add_ablation(utterance, rescorer, scored)
            try:
                _add_changes(utterance, rescorer, outcome, result, nearest)
            except RescoreError as error:
                utterance.doubt(f"its changes could not be explained: {error}")
            utterance.detail["arcs"] = lattice.n_arcs
            if evidence.audio:
                span = evidence.start, evidence.end, evidence.channel
                utterance.row["audio"] = [str(evidence.audio), *span]
        return self._finished(utterance, result, lattices)

    def without_lattice(self, result: Result) -> dict[str, Any]:
        """The answer for an utterance whose lattice is not at hand. It has no oracle."""
        return self._finished(self._utterance(result, None), result, ())

    def _utterance(self, result: Result, lattice: Lattice | None) -> Utterance:
        before, source = self._before(result, lattice)
        old, new = _words(before), _words(result.text)
        row = {"id": result.id, "text": result.text, "first": before, "source": source}
        detail = {
            "warnings": list(result.warnings),
            "details": result.details,
            "words": [[word.token.shown, word.start, word.end] for word in result.words],
            "after": pair_alike(align(old, new)),  # until there is a reference to align with
        }
        texts = {"before": before, "after": result.text}
        return Utterance(row | {"failed": result.error, "changed": old != new}, detail, texts)

    def _before(self, result: Result, lattice: Lattice | None) -> tuple[str, str]:
        """The transcript to compare with, and where it comes from."""
        if self.first_pass and result.id in self.first_pass:
            return " ".join(self.first_pass[result.id]), "decoder"
        if result.first_pass is not None:
            return Hypothesis(words=result.first_pass).text, "decoder"
        if lattice is None or not lattice.n_arcs:
            return "", "none"
        own = best_path(lattice, weigh(lattice, Config(), {}, ()).weights)
        return own.text, "lattice" if lattice.columns.keys() - {ACOUSTIC} else "acoustic"

    def _add_oracle(
        self, utterance: Utterance, result: Result, lattices: Sequence[Lattice]
    ) -> Hypothesis | None:
        references = self.references
        if not references or (own := references.own(result.id, result.recording)) is None:
            return None
        said, units = references.metric.reading(own, result.text), word_units(references.metric)
        held, kept = (oracle(each, said, units) for each in lattices)
        return utterance.add_oracles(held, kept, kept.errors <= held.errors)

    def _finished(
        self, utterance: Utterance, result: Result, lattices: Sequence[Lattice]
    ) -> dict[str, Any]:
        if references := self.references:
            if (own := references.own(result.id, result.recording)) is not None:
                utterance.count(references.metric, dict.fromkeys(utterance.texts, own))
            elif references.covers(result.id, result.recording, result.channel):
                utterance.row["lattices"] = list(map(packed_lattice, lattices))
        return utterance.packed()


def _add_ablation(utterance: Utterance, rescorer: Rescorer, scored: Scored) -> None:
    row = utterance.row
    row |= {"weights": dict(scored.weights.columns), "without": {}}
    for name in rescorer.components:
        text, warnings = left_out(rescorer, scored, name, row["first"])
        utterance.texts[f"without {name}"] = text
        row["without"][name] = {"differs": _words(text) != _words(row["text"]), "errors": None}
        utterance.doubt(*(f"without {name}, {warning}" for warning in warnings))


def _add_changes(
    utterance: Utterance,
    rescorer: Rescorer,
    outcome: Outcome,
    result: Result,
    nearest: Hypothesis | None,
) -> None:
    """What changed, what the oracle would have changed, and the drawing of those paths."""
    lattice, scored, detail = outcome.lattice, outcome.scored, utterance.detail
    assert lattice and scored
    before, after = _words(utterance.row["first"]), _words(result.text)
    if after != _words(scored.best.text):  # MBR's words may lie on no path
        path = oracle(scored.lattice, after, _word)
        if path.errors:
            detail["standIn"], after = path.path.text, _words(path.path.text)
    found = {
        "changes": list(attribution.changes(before, after)),
        "missed": list(attribution.changes(_words(nearest.text), after)) if nearest else [],
    }
    shown = {name: changes[:_MOST_CHANGES] for name, changes in found.items()}
    wanted = list(dict.fromkeys(change for changes in shown.values() for change in changes))
    paths = attribution.scored_paths(rescorer, outcome, _word, after, wanted)
    detail["explained"] = " ".join(after)
    detail["omitted"] = {name: len(found[name]) - len(shown[name]) for name in found}
    for name, changes in shown.items():
        detail[name] = [
            {
                "old": " ".join(change.old),
                "new": " ".join(change.new),
                "at": change.at,
                "gain": None,
                "shares": attribution.shares(paths.get(None), paths.get(change), scored.weights),
            }
            for change in changes
        ]
    marked = {"after": result, "before": attribution.path_of(lattice, _word, before)}
    drawn = {name: path for name, path in (marked | {"oracle": nearest}).items() if path}
    detail["lattice"] = word_graph(scored, drawn)
