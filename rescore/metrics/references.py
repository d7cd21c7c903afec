"""References with the rules for scoring against them: what every command with `--ref` holds."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Content, Entry, Place, Transcripts
from rescore.io.names import name_key
from rescore.metrics.metric import Metric
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.pairing import Recordings, find_groups, in_order
from rescore.metrics.scoring import Scorable, Scores, as_transcripts, score_with
from rescore.metrics.segments import Segment, in_ignored_region, same_spans


@dataclass(frozen=True, eq=False)
class References:
    """What was said, by utterance, by whole recording or as an STM, and how errors are counted."""

    transcripts: Transcripts
    metric: Metric

    @classmethod
    def of(cls, source: References | Scorable, normaliser: Normaliser | None = None) -> References:
        """From a file or a mapping. `References` are returned as they are."""
        if isinstance(source, References):
            return source
        found = as_transcripts(Path(source) if isinstance(source, str) else source)
        return cls(found, Metric(normaliser or Normaliser()))

    @cached_property
    def _recordings(self) -> Recordings:
        return Recordings(self.transcripts)

    @cached_property
    def _cut_recordings(self) -> set[str]:
        places = (entry.place for entry in self.transcripts.details.values())
        return {name_key(place.recording) for place in places if place and place.start is not None}

    @property
    def is_timed(self) -> bool:
        """Whether the references are segments with times, to which words go by theirs."""
        return self.transcripts.is_segmented or bool(self._cut_recordings)

    def own(self, id: str, recording: str = "") -> Content | None:
        """An utterance's own reference. None if it has none, or only its recording has."""
        found = self.transcripts.find(id)
        return None if found is None else self.transcripts.contents[found]

    def covers(self, id: str, recording: str = "", channel: str | None = None) -> bool:
        """Whether an utterance or its recording has a reference."""
        entry = Entry(id, "", Place(recording or id, channel=channel))
        return (
            self.transcripts.find(id) is not None
            or self._recordings.holding(entry) is not None
            or name_key(recording or id) in self._cut_recordings
        )

    def groups(self, hypotheses: Scorable) -> list[list[str]]:
        """The ids of the utterances that share a reference, each list in order of time.

        An utterance with a reference of its own is alone in its list. One with none is in none.
        """
        heard = as_transcripts(hypotheses)
        partners, groups = find_groups(self.transcripts, heard)
        shared = ([part.entry.id for part in in_order(heard, g.hypotheses)] for g in groups)
        return [*([id] for id in partners.values()), *shared]

    def share_out(self, hypotheses: Scorable) -> dict[str, Content]:
        """Each utterance's reference: its own, or its stretch of its recording's.

        A recording's reference is cut where its alignment passes from one utterance to the next,
        so give all the utterances of a recording together. Those that are not scored are absent.
        """
        said, heard = self.transcripts, as_transcripts(hypotheses)
        partners, groups = find_groups(said, heard)
        found = {partner: said.contents[id] for id, partner in partners.items()}
        for group in groups:
            found |= self._shares(*map(in_order, (said, heard), group))
        return found

    def _shares(self, said: Sequence[Segment], heard: Sequence[Segment]) -> dict[str, Content]:
        exact = same_spans(said, heard)
        found = {
            heard[k].entry.id: said[n].entry.content for k, n in exact.items() if said[n].is_scored
        }
        ignored = in_ignored_region(said, heard)
        rest = [part for k, part in enumerate(heard) if k not in exact and not ignored[k]]
        taken = set(exact.values())
        texts = [
            segment.entry.content
            for n, segment in enumerate(said)
            if n not in taken and _may_overlap(segment, rest)
        ]
        if rest:
            parts = self.metric.cut_reference(texts, [part.entry.content for part in rest])
            found |= zip((part.entry.id for part in rest), parts, strict=True)
        return found

    def score(
        self, hypotheses: Scorable, *, skip_missing: bool = True, by_segment: bool = False
    ) -> Scores:
        """The errors of results or transcripts. By default, references with none are left out."""
        heard = as_transcripts(hypotheses)
        return score_with(self.metric, self.transcripts, heard, skip_missing, by_segment)

    def score_all(
        self,
        systems: Sequence[tuple[str, Scorable]],
        *,
        skip_missing: bool = True,
        by_segment: bool = False,
    ) -> list[Scores]:
        """Several systems' errors on the same utterances: with `skip_missing`, those all have.

        Each comes with a name for messages, or "".
        """
        heard = [(name, as_transcripts(system)) for name, system in systems]
        found = []
        for name, system in heard:
            try:
                found.append(self.score(system, skip_missing=skip_missing, by_segment=by_segment))
            except RescoreError as error:
                raise RescoreError(f"{name}: {error}" if name else str(error)) from None
        first = found[0]
        if all(scores.ids == first.ids for scores in found):
            return found
        if self.transcripts.is_segmented and not by_segment:
            return self.score_all(heard, skip_missing=skip_missing, by_segment=True)
        shared = set(first.ids).intersection(*(scores.ids for scores in found))
        if not shared:
            raise RescoreError("no reference has a hypothesis from every system")
        return [scores.of([id for id in first.ids if id in shared]) for scores in found]


def _may_overlap(segment: Segment, parts: Iterable[Segment]) -> bool:
    """Comparisons with NaN are false, so unknown times never rule an overlap out."""
    return any(not (part.end <= segment.start or part.start >= segment.end) for part in parts)
