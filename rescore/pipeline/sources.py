"""Pairing each utterance with what other recognisers wrote for it, as `--with` asks."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rescore.candidates.fusion import hypotheses
from rescore.candidates.fusion.recutting import recut
from rescore.candidates.fusion.reliability import Agreement, compared
from rescore.config.settings import Config
from rescore.errors import InputError, RescoreError
from rescore.io.names import name_key
from rescore.lattice import Lattice, LatticeError, Segment
from rescore.pipeline.fusion import first_choice, kind_of, parts_of
from rescore.pipeline.utterances import UtteranceResolver
from rescore.recognisers.hypotheses import NbestLattice, Part, Sentence
from rescore.recognisers.several import Kind, Output, SeveralLattice
from rescore.source import Source

log = logging.getLogger(__name__)

_FAULTS = (InputError, LatticeError)
_SAME_SPAN = 0.3  # seconds, by which two sources' segments of one id may differ
_SURVEYED = 200  # utterances from which the sources' agreement is judged, at most
_ENOUGH_TO_RATE = 30_000  # words or characters
_ENOUGH_TO_RECOGNISE = 1000  # the same, where two sources need only be of the same speech
_LEAST_TO_REFUSE = 60


class _Share(NamedTuple):
    """One source's part in an utterance, before it is loaded."""

    name: str
    pieces: tuple[Source, ...] = ()
    kind: Kind | None = None
    error_rate: float | None = None
    failure: str | None = None


def _load(id: str, shares: Sequence[_Share]) -> Lattice:
    """A source that cannot be read is left out, unless none can."""
    outputs, faults = [], []
    for share in shares:
        try:
            pieces, failure = tuple(each.load() for each in share.pieces), share.failure
        except _FAULTS as error:
            pieces, failure = (), str(error)
            faults.append(error)
        outputs.append(Output(share.name, pieces, share.kind, share.error_rate, failure))
    if faults and not any(output.pieces for output in outputs):
        raise faults[0]
    return SeveralLattice.of(id, outputs)


def _source(lead: Source, shares: Sequence[_Share]) -> Source:
    others = tuple(piece for share in shares for piece in share.pieces if piece is not lead)
    return replace(lead, loader=partial(_load, lead.id, tuple(shares)), others=others, align=None)


def joined(first: Source, others: Sequence[Source], names: Sequence[str]) -> Source:
    """One utterance of several sources, with a name for each."""
    sources = zip(names, (first, *others), strict=True)
    return _source(first, [_Share(name, (source,)) for name, source in sources])


class _Index:
    """One source's utterances, by id and by recording."""

    def __init__(self, name: str, sources: Iterable[Source], config: Config) -> None:
        self.name, self.sources = name, list(sources)
        self._resolver = UtteranceResolver(replace(config, audio=None, utt2spk=None))
        self._is_grouped = config.recordings is not None
        self._by_id: dict[str, list[Source]] = {}
        self._by_key: dict[str, list[Source]] = {}
        self._by_recording: dict[str, list[Source]] = {}
        for source in self.sources:
            self._by_id.setdefault(source.id, []).append(source)
            self._by_key.setdefault(name_key(source.id), []).append(source)
            self._by_recording.setdefault(self.recording(source), []).append(source)
        for some in self._by_recording.values():
            some.sort(key=lambda each: (self.span(each) or Segment("")).start)

    def span(self, source: Source) -> Segment | None:
        return self._resolver.segment(source)

    def recording(self, source: Source) -> str:
        if span := self.span(source):
            return name_key(span.recording)
        grouped = self._is_grouped and self._resolver.group(source)
        return name_key(grouped or source.recording or source.id)

    def same(self, source: Source, span: Segment | None) -> Source | None:
        """Its utterance of that id, unless their spans differ."""
        found = self._by_id.get(source.id) or self._by_key.get(name_key(source.id), [])
        if len(found) > 1:
            ids = " and ".join(dict.fromkeys(repr(each.id) for each in found[:2]))
            raise RescoreError(f"{self.name} has {len(found)} utterances named {ids}: keep one")
        own = found and self.span(found[0])
        if own and span and own.end is not None and span.end is not None:
            is_near = max(abs(own.start - span.start), abs(own.end - span.end)) <= _SAME_SPAN
            return found[0] if is_near else None
        return found[0] if found else None

    def within(self, recording: str, span: Segment | None) -> list[Source]:
        """Its utterances of a recording, and of the span's channel if it tells channels apart."""
        found = self._by_recording.get(recording, [])
        channels = [(self.span(each) or Segment("")).channel for each in found]
        if not (span and span.channel and len(set(channels)) > 1):
            return found
        wanted = {"a": "1", "b": "2"}.get(span.channel.lower(), span.channel)
        named = ({"a": "1", "b": "2"}.get((c or "").lower(), c) for c in channels)
        return [each for each, channel in zip(found, named, strict=True) if channel == wanted]

    def has_any(self, sources: Iterable[Source]) -> bool:
        """Whether it has one of these ids, and so is cut in the same way."""
        return any(self.same(each, self.span(each)) for each in sources)


def _text_of(source: Source) -> str:
    with suppress(*_FAULTS):
        return first_choice(source.load())
    return ""


def _recut(
    other: _Index, pieces: Sequence[Source], lead: _Index, utterances: Sequence[Source]
) -> Iterator[_Share]:
    """A source's share in each of a recording's utterances."""
    parts: list[Part] = []
    kind: Kind | None = None
    try:
        for piece in pieces:
            lattice, span = piece.load(), other.span(piece)
            kind = kind_of(lattice)
            for part in parts_of(lattice) if lattice.n_arcs else ():
                parts.append(hypotheses.shifted(part, span.start if span else 0.0))
    except _FAULTS as error:
        yield from (_Share(other.name, failure=str(error)) for _ in utterances)
        return
    spans = list(map(lead.span, utterances))
    shares, outside = recut(parts, list(map(_text_of, utterances)), spans)
    if outside:
        cause = "%s: %d words of %s lie outside the utterances of %s, and are left out"
        log.warning(cause, other.name, outside, lead.recording(utterances[0]), lead.name)
    for utterance, some in zip(utterances, shares, strict=True):
        lattice = NbestLattice.of(utterance.id, some or [Part([Sentence("")])])
        yield _Share(other.name, (Source.of(lattice),), kind)


class _Pairing:
    """Finds the other sources' shares in the utterances of one."""

    def __init__(self, indexes: Sequence[_Index]) -> None:
        self._indexes = indexes
        self.taken: set[int] = set()  # the ids of the objects
        self._cut: dict[tuple[int, int], _Share] = {}

    def _share(self, lead: _Index, source: Source, other: _Index) -> _Share:
        if cut := self._cut.pop((id(source), id(other)), None):
            return cut
        span, recording = lead.span(source), lead.recording(source)
        if found := other.same(source, span):
            self.taken.add(id(found))
            return _Share(other.name, (replace(found, segment=None),))
        pieces, siblings = other.within(recording, span), lead.within(recording, span) or [source]
        if not pieces or (other.has_any(siblings) and not all(map(other.span, pieces))):
            return _Share(other.name)
        self.taken.update(map(id, pieces))
        if len(siblings) == 1 and not (span and (span.start or span.end)):
            return _Share(other.name, tuple(replace(p, segment=other.span(p)) for p in pieces))
        for each, share in zip(siblings, _recut(other, pieces, lead, siblings), strict=True):
            self._cut[id(each), id(other)] = share
        return self._cut.pop((id(source), id(other)))

    def shares(self, lead: _Index, source: Source) -> list[_Share]:
        """Sources before `lead` lack the utterance."""
        at = self._indexes.index(lead)
        lacking = [_Share(index.name) for index in self._indexes[:at]]
        later = [self._share(lead, source, other) for other in self._indexes[at + 1 :]]
        return [*lacking, _Share(lead.name, (source,)), *later]


def _check_overlap(indexes: Sequence[_Index], paired: Sequence[list[_Share]]) -> None:
    for number, index in enumerate(indexes[1:], 1):
        if paired and not any(shares[number].pieces or shares[number].failure for shares in paired):
            for each in (*index.sources[:1], *indexes[0].sources[:1]):
                each.load()  # a file that cannot be read says so
            ids = [
                repr(each.sources[0].id) if each.sources else "none" for each in (index, indexes[0])
            ]
            raise RescoreError(
                f"{index.name} has none of the utterances of {indexes[0].name}: their first ids "
                f"are {ids[0]} and {ids[1]}. If one is cut into segments, give --segments or "
                "--recordings"
            )


def _surveyed(names: Sequence[str], paired: Sequence[list[_Share]]) -> list[float | None]:
    """Each source's error rate, from utterances all over the set."""
    agreement = Agreement(len(names))
    enough = _ENOUGH_TO_RATE if len(names) > 2 else _ENOUGH_TO_RECOGNISE
    order = sorted(range(len(paired)), key=lambda n: n * 0.618034 % 1)
    for number in order[:_SURVEYED]:
        texts = (" ".join(map(_text_of, share.pieces)) for share in paired[number])
        if agreement.add([compared(text) or None for text in texts]).size >= enough:
            break
    if strangers := agreement.strangers(_LEAST_TO_REFUSE):
        others = " or ".join(name for n, name in enumerate(names) if n not in strangers)
        cause = "hardly a word is alike. Do the same ids stand for other recordings?"
        raise RescoreError(f"{names[strangers[0]]} is not the same speech as {others}: {cause}")
    return agreement.error_rates()


def _whole_set(indexes: Sequence[_Index]) -> list[Source]:
    pairing = _Pairing(indexes)
    leads = list(indexes[0].sources)
    paired = [pairing.shares(indexes[0], source) for source in leads]
    _check_overlap(indexes, paired)
    for index in indexes[1:]:
        left = [source for source in index.sources if id(source) not in pairing.taken]
        leads += left
        paired += [pairing.shares(index, source) for source in left]
    rates = _surveyed([index.name for index in indexes], paired)
    return [
        _source(lead, [s._replace(error_rate=rate) for s, rate in zip(shares, rates, strict=True)])
        for lead, shares in zip(leads, paired, strict=True)
    ]


def with_others(
    first: Callable[[], Iterable[Source]] | Iterator[Source],
    others: Sequence[Iterable[Source]],
    names: Sequence[str],
    config: Config,
) -> Callable[[], Iterable[Source]] | Iterator[Source]:
    """The first source's utterances, and then any that only the others have.

    A stream is answered as it arrives, so its sources are rated utterance by utterance.

    Raises:
        RescoreError: If a source has none of the utterances, or is plainly of other speech.
    """
    later = [_Index(name, each, config) for name, each in zip(names[1:], others, strict=True)]
    if callable(first):
        return partial(iter, _whole_set([_Index(names[0], first(), config), *later]))
    lead = _Index(names[0], (), config)
    pairing = _Pairing([lead, *later])
    return (_source(source, pairing.shares(lead, source)) for source in first)
