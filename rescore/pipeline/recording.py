"""Rescoring one recording's utterances in order, offline or live.

Every command takes the same step for an utterance: load, score, update the contexts, decode.
Whatever goes wrong in it, a plugin's bug included, fails that utterance alone. The exception is a
`RescoreError` from loading that blames no input, such as a decoder that cannot start: it would
fail every utterance, and so it ends the run.
"""

from __future__ import annotations

import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from decoder_bridge.errors import BridgeError
from prosody.errors import ProsodyError
from rescore.components.base import Heard
from rescore.errors import InputError, RescoreError
from rescore.io.array_file import checking_mapped_files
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


def cause_of(error: Exception) -> str:
    """What went wrong, in one line. A bug is given with the place where it was raised."""
    if isinstance(error, RescoreError | ProsodyError | BridgeError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for it: try a lower --max-arcs, --beam or --nbest"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}:{frame.lineno})"


def described(id: str, error: Exception) -> str:
    """An utterance's error, which names it."""
    cause = cause_of(error)
    return cause if isinstance(error, InputError) and id in cause else f"{id}: {cause}"


def failure(utterance: Utterance, error: Exception) -> Outcome:
    return Outcome(utterance, error=described(utterance.source.id, error))


def ends_the_run(error: Exception) -> bool:
    """Whether an error from reading or decoding one utterance would come for all of them."""
    return isinstance(error, RescoreError) and not isinstance(error, InputError | LatticeError)


def load(rescorer: Rescorer, utterance: Utterance, *, go_on: bool = False) -> Outcome:
    """Read or decode an utterance. With `go_on`, as in a live stream, nothing ends the run."""
    try:
        lattice = rescorer.candidates(utterance.source.load())
    except Exception as error:
        if ends_the_run(error) and not go_on:
            raise
        return failure(utterance, error)
    segment = utterance.segment or lattice.segment
    if segment != lattice.segment or lattice.origin is not None:  # its arcs are those "as read"
        lattice = replace(lattice, segment=segment, origin=None)
    return Outcome(utterance, lattice)


class CausalLoop:
    """Scores a recording's utterances one after another, each with the context of those before.

    Args:
        lattice_beam: As in `Rescorer.score`.
        surveyed: The components whose contexts come from a pass over the whole recording.
    """

    def __init__(
        self, rescorer: Rescorer, lattice_beam: float | None, surveyed: Sequence[str] = ()
    ) -> None:
        self.rescorer = rescorer
        self._causal = [name for name in rescorer.with_context if name not in surveyed]
        self._lattice_beam = None if self._causal else lattice_beam  # contexts need posteriors
        self._past: Contexts = {}

    def step(self, loaded: Outcome) -> Outcome:
        """Score the next utterance. One that fails leaves the context as it was."""
        if loaded.lattice is None:
            return loaded
        contexts = {**self._past, **(loaded.contexts or {})}
        evidence = loaded.utterance.evidence
        try:
            scored = self.rescorer.score(loaded.lattice, evidence, contexts, self._lattice_beam)
            self._past = self.rescorer.update_contexts(self._past, scored, self._causal)
        except Exception as error:
            return failure(loaded.utterance, error)
        return loaded._replace(scored=scored, contexts=contexts)


def _survey(
    rescorer: Rescorer, name: str, heard: Sequence[Heard]
) -> tuple[Sequence[object], dict[int, Exception]]:
    """One component's contexts, and what it raised for the utterances that get none.

    If it fails on the recording, the utterances on which it also fails alone are left out.
    """

    def attempt(recording: Sequence[Heard]) -> Sequence[object] | Exception:
        try:
            with checking_mapped_files():
                contexts = rescorer.components[name].survey(recording)
            if len(contexts) != len(recording):
                counts = f"{len(contexts)} contexts for {len(recording)} utterances"
                raise RescoreError(f"the survey of the component '{name}' gave {counts}")
        except Exception as error:
            return error
        return contexts

    if not isinstance(found := attempt(heard), Exception):
        return found, {}
    alone = (attempt([one]) for one in heard)
    errors = {i: error for i, error in enumerate(alone) if isinstance(error, Exception)}
    others = [i for i in range(len(heard)) if i not in errors]
    if isinstance(found := attempt([heard[i] for i in others]), Exception):
        return [None] * len(heard), dict.fromkeys(others, found) | errors
    contexts = dict(zip(others, found, strict=True))
    return [contexts.get(i) for i in range(len(heard))], errors


def _with_surveys(
    rescorer: Rescorer, utterances: Sequence[Utterance], names: Sequence[str]
) -> Iterator[Outcome]:
    """Score every utterance with no context, then yield each with the contexts from the others."""
    held: list[Outcome | None] = []
    heard, arcs = [], 0
    for utterance in utterances:
        loaded, counts = load(rescorer, utterance), Heard()
        if loaded.lattice is not None:
            arcs += loaded.lattice.n_arcs
            with suppress(Exception):  # the second pass tells it, unless context is all it lacked
                scored = rescorer.score(loaded.lattice, utterance.evidence, {}, unbounded=False)
                counts = scored.heard()
        heard.append(counts)
        held.append(loaded if arcs <= _HELD_ARCS or loaded.error else None)
    surveys = {name: _survey(rescorer, name, heard) for name in names}
    for i, utterance in enumerate(utterances):
        loaded = held[i] or load(rescorer, utterance)
        error = next((errors[i] for _, errors in surveys.values() if i in errors), None)
        if error and not loaded.error:
            yield failure(utterance, error)
        else:
            yield loaded._replace(contexts={n: found[i] for n, (found, _) in surveys.items()})


def score_recording(
    rescorer: Rescorer, utterances: Iterable[Utterance], lattice_beam: float | None = None
) -> Iterator[Outcome]:
    """Score each lattice of a recording, in two passes if a component asks for them."""
    whole = [name for name, c in rescorer.components.items() if c.reach == "recording"]
    surveyed = [] if rescorer.config.causal else whole
    ready = (
        _with_surveys(rescorer, list(utterances), surveyed)
        if surveyed
        else (load(rescorer, each) for each in utterances)
    )
    return map(CausalLoop(rescorer, lattice_beam, surveyed).step, ready)


def placed(result: Result, utterance: Utterance) -> Result:
    """A result with its utterance's name and place."""
    segment = utterance.segment
    return replace(
        result,
        id=utterance.source.id,
        recording=utterance.recording,
        offset=utterance.offset,
        end=segment.end if segment else None,
        channel=segment.channel if segment else None,
        speaker=utterance.speaker,
    )


def result_of(rescorer: Rescorer, outcome: Outcome, wanted: Wanted) -> Result:
    """Decode a scored utterance, or give its error."""
    utterance, result = outcome.utterance, Result(id="", error=outcome.error)
    if outcome.lattice and outcome.scored:
        try:
            result = rescorer.decode(outcome.lattice, outcome.scored, wanted)
        except Exception as error:
            return result_of(rescorer, failure(utterance, error), wanted)
        if more := utterance.warnings(outcome.lattice):
            result = replace(result, warnings=(*result.warnings, *more))
    result = placed(result, utterance)
    if wanted.explain is None:
        return result
    try:
        return replace(result, explanation=wanted.explain(rescorer, outcome, result))
    except Exception as error:
        if result.error is not None:
            raise
        # The transcript is good, and is kept. The report shows it as one that failed.
        outcome = failure(utterance, error)
        lost = placed(Result(id="", error=outcome.error), utterance)
        warnings = (*result.warnings, f"it could not be explained: {cause_of(error)}")
        explanation = wanted.explain(rescorer, outcome, lost)
        return replace(result, warnings=warnings, explanation=explanation)


def rescore_recording(
    rescorer: Rescorer, utterances: Iterable[Utterance], wanted: Wanted
) -> Iterator[Result]:
    """A result for each utterance of a recording, in order."""
    for outcome in score_recording(rescorer, utterances, rescorer.output_beam(wanted)):
        yield result_of(rescorer, outcome, wanted)
