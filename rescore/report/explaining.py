"""All that the report tells of one utterance, worked out while its lattices are at hand."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import accumulate, chain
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
from rescore.report.changes import Change, Sentence, changes, explained, of_whole_words
from rescore.report.error_analysis import further_paths
from rescore.report.error_counts import Utterance, word_units
from rescore.report.first_passes import kind_of, sources_of
from rescore.report.recordings import packed_lattice
from rescore.report.word_graph import word_graph
from rescore.result import Hypothesis, Result
from rescore.search.oracle import oracle
from rescore.search.paths import best_path
from rescore.text.scripts import is_unspaced, join_words, mixed_units

_MOST_CHANGES = 30  # of each kind in one utterance; each may have to be scored afresh
_LATTICES = ("as read", "as rescored")
_WORDS = Normaliser()  # changes are told in words, whatever is counted
_word = lru_cache(1 << 16)(_WORDS.units)


@lru_cache(1 << 16)
def _letters(word: str) -> Sentence:
    """A word of a script without spaces as its characters, since recognisers cut it otherwise."""
    return tuple(u for w in _word(word) for u in (mixed_units(w) if is_unspaced(w) else [w]))


def _words(text: str, units: attribution.Units = _word) -> Sentence:
    return tuple(unit for word in text.split() for unit in units(word))


def _differ(one: str, other: str) -> bool:
    return one != other and _words(one, _letters) != _words(other, _letters)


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
            kind = utterance.row["kind"] = kind_of(lattice)
            _add_ablation(utterance, rescorer, scored)
            _add_sources(utterance, lattice, result)
            by_words = self.references and self.references.metric.normaliser.unit == "word"
            units = (
                _word if kind == "lattice" or by_words or not is_unspaced(result.text) else _letters
            )
            try:
                _add_changes(utterance, rescorer, outcome, result, nearest, units)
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
        is_recut = is_unspaced(before) and result.first_pass is None  # a file's may have no spaces
        old, new = (_words(text, _letters if is_recut else _word) for text in (before, result.text))
        row = {"id": result.id, "text": result.text, "first": before, "source": source}
        detail = {
            "warnings": list(result.warnings),
            "details": result.details,
            "words": [[word.token.shown, word.start, word.end] for word in result.words],
            "after": pair_alike(align(old, new)),  # until there is a reference to align with
        }
        texts = {"before": before, "after": result.text}
        return Utterance(
            row | {"failed": result.error, "changed": _differ(before, result.text)}, detail, texts
        )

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
        for name, lattice, found in zip(_LATTICES, lattices, (held, kept), strict=True):
            paths = further_paths([lattice], said, units, [found.path.text])
            utterance.add_paths(name, (text for (text,) in paths))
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
        text, warnings = left_out(rescorer, scored, name, row["first"], row["kind"] == "fused")
        utterance.texts[f"without {name}"] = text
        row["without"][name] = {"differs": _differ(text, row["text"]), "errors": None}
        utterance.doubt(*(f"without {name}, {warning}" for warning in warnings))


def _add_sources(utterance: Utterance, lattice: Lattice, result: Result) -> None:
    """What each source of a fused lattice said, aligned with the answer."""
    units = _letters if is_unspaced(result.text) else _word
    answer = _words(result.text, units)
    listed = []
    for source in sources_of(lattice):
        text = utterance.texts[f"source {source.name}"] = Hypothesis(words=source.words).text
        listed.append(
            {"name": source.name, "steps": pair_alike(align(answer, _words(text, units)))}
        )
    if listed:
        utterance.detail |= {"answer": answer, "sources": listed}


def _differences(text: str, answer: str, units: attribution.Units) -> list[Change]:
    """The changes from a text to the answer. Cutting the same characters otherwise is none."""
    after = _words(answer, units)
    edges = {0, *accumulate(len(units(word)) for word in answer.split())}
    found = changes(_words(text, units), after)
    whole = of_whole_words(found, after, edges) if units is _letters else found
    return [change for change in whole if join_words(change.old) != join_words(change.new)]


def _add_changes(
    utterance: Utterance,
    rescorer: Rescorer,
    outcome: Outcome,
    result: Result,
    nearest: Hypothesis | None,
    units: attribution.Units,
) -> None:
    """What changed, what the oracle would have changed, and the drawing of those paths."""
    lattice, scored, detail = outcome.lattice, outcome.scored, utterance.detail
    assert lattice and scored
    answer, first, sources = result.text, utterance.row["first"], sources_of(lattice)
    if _words(answer, units) != _words(scored.best.text, units):  # MBR's words may lie on no path
        path = oracle(scored.lattice, _words(answer, units), units)
        if path.errors:
            detail["standIn"] = answer = path.path.text
    after = _words(answer, units)
    rivals = [utterance.texts[f"source {each.name}"] or answer for each in sources] or [first]
    found = [_differences(t, answer, units) for t in (nearest.text if nearest else answer, *rivals)]
    kind = utterance.row["kind"]
    find = attribution.paths_as_spoken if kind in ("list", "fused") else attribution.scored_paths
    search = partial(find, rescorer, outcome, units, after)
    (missed, *made), paths = explained([each[:_MOST_CHANGES] for each in found], after, search)
    names = {source.column: source.name for source in sources}

    def told(change: Change) -> dict[str, Any]:
        row = {"old": " ".join(change.old), "new": " ".join(change.new), "at": change.at}
        chosen, rival = paths.get(None), paths.get(change)
        if rival is None and kind == "ctc":  # the search dropped it, so it has no acoustic score
            with suppress(RescoreError):  # a component may need times
                chosen, rival = attribution.scored_texts(rescorer, outcome, after, change)
                row["dropped"] = True
        leads = attribution.shares(chosen, rival, scored.weights, names)
        return row | {"gain": None, "shares": leads}

    def sides(change: Change) -> dict[str, list[str]]:
        """The sources that had the old words, and those that had the answer's."""
        every = list(zip(sources, made, found[1:], strict=True)) if sources else []
        with_old = [source.name for source, own, _ in every if change in own]
        with_new = [s.name for s, _, own in every if s.words and not any(map(change.touches, own))]
        return {"oldFrom": with_old, "newFrom": with_new} if sources else {}

    distinct = sorted(dict.fromkeys(chain(*made)), key=lambda change: change.at)
    beyond = {change for each in found[1:] for change in each[_MOST_CHANGES:]}
    detail["explained"] = " ".join(after)
    detail["changes"] = [told(change) | sides(change) for change in distinct[:_MOST_CHANGES]]
    detail["missed"] = list(map(told, missed))
    detail["omitted"] = {
        "changes": len(beyond.union(distinct[_MOST_CHANGES:])),
        "missed": len(found[0][_MOST_CHANGES:]),
    }
    marked = {"after": result, "before": attribution.path_of(lattice, units, _words(first, units))}
    drawn = {name: path for name, path in (marked | {"oracle": nearest}).items() if path}
    detail["lattice"] = word_graph(scored, drawn)
    utterance.add_paths("as read", [first] * ("before" in drawn))
