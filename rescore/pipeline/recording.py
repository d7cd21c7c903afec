"""Rescoring one recording: context flows between its utterances, and each fails alone."""

from __future__ import annotations

import traceback
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rescore.components.base import Heard
from rescore.errors import InputError, RescoreError
from rescore.lattice import Lattice, LatticeError
from rescore.pipeline.rescorer import Contexts, Rescorer, Scored, Wanted
from rescore.pipeline.utterances import Utterance
from rescore.result import Result

_HELD_ARCS = 2_000_000  # lattices kept between the two passes; the rest are read again


class Outcome(NamedTuple):
    """An utterance with its lattice as read and as scored, or else with what went wrong."""

    utterance: Utterance
    lattice: Lattice | None = None
    scored: Scored | None = None
    error: str | None = None
    contexts: Contexts | None = None


def _describe(utterance: Utterance, error: Exception) -> str:
    id = utterance.source.id
    if isinstance(error, InputError):
        return str(error) if id in str(error) else f"{id}: {error}"
    if isinstance(error, RescoreError):
        return f"{id}: {error}"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{id}: {type(error).__name__}: {error} ({frame.filename}:{frame.lineno})"


def _load(utterance: Utterance) -> Outcome:
    """Any other RescoreError, such as a decoder that cannot start, would hit every utterance."""
    try:
        return Outcome(utterance, utterance.source.load())
    except (InputError, LatticeError, MemoryError) as error:
        return Outcome(utterance, error=_describe(utterance, error))


def _score(
    rescorer: Rescorer,
    loaded: Outcome,
    contexts: Contexts,
    lattice_beam: float | None,
    unbounded: bool,
) -> Outcome:
    if loaded.lattice is None:
        return loaded
    evidence = loaded.utterance.evidence
    try:
        scored = rescorer.score(
            loaded.lattice, evidence, contexts, lattice_beam, unbounded=unbounded
        )
    except Exception as error:  # a plugin's bug on one lattice must not cost a night's work
        return Outcome(loaded.utterance, error=_describe(loaded.utterance, error))
    return loaded._replace(scored=scored, contexts=contexts)


def _survey(
    rescorer: Rescorer, utterances: Sequence[Utterance], names: Sequence[str]
) -> Iterator[tuple[Outcome, Contexts]]:
    """Hear every utterance with no context, then yield each with what the others tell."""
    held: list[Outcome | None] = []
    heard, arcs = [], 0
    for utterance in utterances:
        loaded = _load(utterance)
        scored = _score(rescorer, loaded, {}, None, False).scored
        heard.append(scored.heard() if scored else Heard())
        arcs += loaded.lattice.n_arcs if loaded.lattice else 0
        held.append(loaded if arcs <= _HELD_ARCS or loaded.error else None)
    surveys: dict[str, Sequence[Any]] = {n: rescorer.components[n].survey(heard) for n in names}
    for i, utterance in enumerate(utterances):
        yield held[i] or _load(utterance), {name: survey[i] for name, survey in surveys.items()}


def score_recording(
    rescorer: Rescorer, utterances: Iterable[Utterance], lattice_beam: float | None = None
) -> Iterator[Outcome]:
    """Compose each lattice of a recording, in order. `lattice_beam` is as in `Rescorer.score`."""
    reach = {name: component.reach for name, component in rescorer.components.items()}
    offline = [] if rescorer.config.causal else [n for n in reach if reach[n] == "recording"]
    causal = [name for name in reach if reach[name] != "utterance" and name not in offline]
    ready: Iterator[tuple[Outcome, Contexts]]
    if offline:
        ready = _survey(rescorer, list(utterances), offline)
    else:
        ready = ((_load(utterance), {}) for utterance in utterances)
    past: Contexts = {}
    for loaded, surveyed in ready:
        outcome = _score(
            rescorer, loaded, {**past, **surveyed}, None if causal else lattice_beam, True
        )
        yield outcome
        if outcome.scored:
            past = rescorer.update_contexts(past, outcome.scored, causal)


def placed(result: Result, utterance: Utterance) -> Result:
    """A result with its utterance's name and place."""
    id, recording = utterance.source.id, utterance.recording
    return replace(result, id=id, recording=recording, offset=utterance.offset)


def rescore_recording(
    rescorer: Rescorer, utterances: Iterable[Utterance], wanted: Wanted
) -> Iterator[Result]:
    """A result for each utterance of a recording, in order."""
    for outcome in score_recording(rescorer, utterances, rescorer.output_beam(wanted)):
        if outcome.lattice and outcome.scored:
            result = rescorer.decode(outcome.lattice, outcome.scored, wanted)
        else:
            result = Result(id="", error=outcome.error)
        result = placed(result, outcome.utterance)
        if wanted.explain:
            result = replace(result, explanation=wanted.explain(rescorer, outcome, result))
        yield result
