"""From arcs between slots to a lattice, with times, pauses and a node inside each long word."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rescore.candidates.fusion.arcs import Arcs
from rescore.candidates.fusion.network import Network
from rescore.candidates.fusion.shipped import PAUSES
from rescore.candidates.fusion.words import Voice
from rescore.candidates.fusion.writing import Manner, begins_sentence, case_of, tokens_of
from rescore.lattice import Floats, Ints, Lattice
from rescore.tokens import NULL, Token

_PAUSE = re.compile("[、。，．,]")
_HAIR = 1e-6  # of a slot


def _times(network: Network, voices: Sequence[Voice]) -> tuple[Floats, Floats]:
    """At each node, when the word before it ends and the next begins, by the first timed source."""
    nodes = np.arange(network.size + 1)
    for row, voice in zip(network.first_choices, voices, strict=True):
        times = np.array([word[1:3] for word in voice.timed], np.float64).ravel()
        if (known := ~np.isnan(times)).any():
            words = network.words_of(row)
            knots = np.column_stack([network.starts[words] + _HAIR, network.ends[words] - _HAIR])
            line = knots.ravel()[known], np.maximum.accumulate(times[known])
            ends, starts = (np.interp(nodes + side, *line).round(3) for side in (-_HAIR, _HAIR))
            ends[0] = min(ends[0], 0.0)
            return ends, starts
    return np.full(len(nodes), np.nan), np.full(len(nodes), np.nan)


def _pauses(network: Network, sources: int) -> Floats:
    """At each node, the share of the sources that pause there."""
    support = np.zeros(network.size + 1)
    for number, row in enumerate(network.rows):
        paused = [n for n, word in enumerate(row.spelt[:-1]) if _PAUSE.search(word.closing)]
        if paused and not row.is_reread:
            ends = network.ends[network.words_of(number)][paused]
            support[ends] += network.shares[row.hypothesis, ends - 1] / sources
    return support


def _cores(network: Network, row: int) -> tuple[Ints, Ints]:
    """Its words' spans without any sounds at their edges that most sources lack."""
    heard = [network.slots_of(each) for each in network.first_choices]
    counts = np.bincount(np.concatenate(heard), minlength=network.size)
    common = np.flatnonzero(2 * counts > np.count_nonzero(list(map(len, heard))))
    starts, ends = network.starts[network.words_of(row)], network.ends[network.words_of(row)]
    first, last = common.searchsorted(starts), common.searchsorted(ends)
    common = np.append(common, 0)
    return np.where(first < last, common[first], starts), np.where(
        first < last, common[last - 1] + 1, ends
    )


def _tokens(
    network: Network, arcs: Arcs, kept: NDArray[np.intp], lead: int, manner: Manner
) -> list[Sequence[Token]]:
    """Those of each arc. `lead` is the row whose manner it is."""
    cases = [case_of(network.rows[row].spelt) for row in network.first_choices]
    origins = arcs.origin[kept]
    rows = np.searchsorted(network.first_word, origins, "right") - 1
    places = origins - network.first_word[rows]
    found: list[Sequence[Token]] = []
    for start, end, number, row, place in zip(
        *arcs.spans[:, kept].tolist(), rows.tolist(), places.tolist(), strict=True
    ):
        word, spelt, _ = arcs.entries[number]
        if not number:
            found.append([NULL])
        elif row == lead and not manner.is_spoken:
            found.append(tokens_of(word.forms, network.rows[row].words[place].shown))
        elif row < 0:
            case = "lower" if spelt.bare.islower() else "mixed"
            found.append(manner.tokens(word, spelt, start, end, case, False))
        else:
            said = network.rows[row]
            is_first = begins_sentence(said.spelt[place - 1] if place else None)
            case = cases[said.source]
            found.append(manner.tokens(word, said.spelt[place], start, end, case, is_first))
    return found


def assembled(
    id: str,
    network: Network,
    voices: Sequence[Voice],
    arcs: Arcs,
    kept: NDArray[np.intp],
    columns: Mapping[str, Floats],
    is_spoken: Sequence[bool],
    pause: Token | None,
) -> Lattice:
    """The lattice of the kept arcs.

    Args:
        is_spoken: For each source, whether it has words as they are said, and not as written.
        pause: The LM's word for a pause, which is offered wherever a source has one.
    """
    lead = next(row for row in network.first_choices if network.rows[row].words)
    row = network.rows[lead]
    manner = Manner(row.spelt, *_cores(network, lead), network.size, is_spoken[row.source])
    ends, starts = _times(network, voices)
    support = _pauses(network, len(voices)) if pause else np.zeros(len(ends))
    # A node at which there may be a pause is two: one that words reach, and one that they leave.
    split = np.flatnonzero((starts > ends) | (support > 0))
    leaving = np.arange(len(ends))
    leaving[split] = len(ends) + np.arange(len(split))
    times = [*ends.tolist(), *starts[split].tolist()]
    labels: dict[Token, int] = {NULL: 0}
    links = [(node, leaving[node], 0, -1) for node in split.tolist()]
    paused = np.flatnonzero(support)
    if pause:
        labels[pause if manner.is_spoken else pause._replace(shown="")] = 1
        links = [*((node, leaving[node], 1, -1) for node in paused.tolist()), *links]
    sources, targets = leaving[arcs.spans[0, kept]].tolist(), arcs.spans[1, kept].tolist()
    for arc, source, target, tokens in zip(
        kept.tolist(), sources, targets, _tokens(network, arcs, kept, lead, manner), strict=True
    ):
        for token in tokens[:-1]:
            links.append((source, len(times), labels.setdefault(token, len(labels)), arc))
            is_alone = not tokens[1].shown
            times.append(times[target] if is_alone else (times[source] + times[target]) / 2)
            source, arc = len(times) - 1, -1
        links.append((source, target, labels.setdefault(tokens[-1], len(labels)), arc))
    source, target, label, arc = np.array(links, np.int32).T
    scores = {name: np.where(arc >= 0, column[arc], 0.0) for name, column in columns.items()}
    scores[PAUSES] = np.pad(support[paused], (0, len(links) - len(paused)))
    end = int(leaving[-1])
    return Lattice.build(id, source, target, label, list(labels), scores, times=times, end=end)
