"""`fit`: from speech, references and text to a folder with the best system for them."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rescore.config.files import as_config, load_config, save_config
from rescore.config.settings import Config, ReadyPart
from rescore.decoding.decoders import make_decoder
from rescore.decoding.running import stop_decoders
from rescore.errors import InputError, RescoreError
from rescore.fitting import redecoding, store
from rescore.fitting.choosing import TOO_FEW, Choice, beats, choose
from rescore.fitting.folder import check_folder, paths_in, write_folder
from rescore.fitting.models import Text, as_text
from rescore.fitting.outcome import Candidate, Fitted, Redecoding
from rescore.fitting.proposals import Proposals, for_new_speech
from rescore.fitting.speech import Speech, Trial
from rescore.formats.transcripts import Wanted, read_any
from rescore.formats.transcripts.collection import Transcripts
from rescore.io.reading import PathLike
from rescore.io.writing import sole_writer
from rescore.lattice import Lattice
from rescore.lm.building import Texts, as_paths
from rescore.lm.raw_text import text_files
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.references import References
from rescore.pipeline.batch import Lattices, Progress, listed
from rescore.pipeline.rescorer import Rescorer
from rescore.tuning.parameters import owner

log = logging.getLogger(__name__)

_ANSWERS = Wanted(hypotheses=True)


def _as_written(config: Config) -> Config:
    """Ready-made components become the parts that make them, as the result has to be saved."""
    if not any(isinstance(part, ReadyPart) for part in config.components.values()):
        return config
    with TemporaryDirectory() as scratch:
        save_config(config, path := Path(scratch, "config.yaml"))
        return replace(config, components=load_config(path).components)


def _redecoded(proposals: Proposals, old: Choice) -> tuple[Choice, Redecoding | None]:
    """The better of two choices: the old one, and that for a decoder that was given the text."""
    speech, text = proposals.speech, proposals.text
    if not (speech.is_audio and text and old.first.total >= TOO_FEW):
        return old, None
    if not redecoding.can_adapt(make_decoder(speech.config.decoder), text):
        return old, None
    try:
        references = as_text(old.first.judged, speech.tokenise)
        decoder = redecoding.adapted_decoder(speech.config.decoder, text, references)
        again = replace(speech, config=replace(speech.config, decoder=decoder.part))
        new = choose(replace(proposals, speech=again))
    except RescoreError as error:  # the system that is already fitted must not be lost
        log.warning("the decoder stays as it is, as it could not be given the text: %s", error)
        return old, None
    kept, change = beats(new.trial, old.trial), old.first.change(old.trial.errors, new.trial.errors)
    if kept and new.basis == "first pass":
        new = new._replace(basis="fitted")
    best = new._replace(first=old.first) if kept else old
    return best, Redecoding(kept, decoder.new_words, decoder.share, change)


def _candidates(choice: Choice) -> dict[str, Candidate]:
    trial, found = choice.trial, {}
    for name, about in choice.proposal.about.items():
        weight = sum(value for column, value in trial.weights.items() if owner(column) == name)
        kept = name in trial.config.components
        found[name] = Candidate(about, weight if kept else None, trial.savings.get(name))
    return found


def _errors_of(answers: Transcripts, trial: Trial, references: References) -> dict[str, int]:
    """Those of the decoder's own answers, where they are given."""
    rows = [row for row in trial.judged if row.id in answers]
    if lacking := len(trial.judged) - len(rows):
        log.warning("--first-pass lacks %d of the utterances", lacking)
    steps = {row.id: references.metric.align(row.said, " ".join(answers[row.id])) for row in rows}
    return {id: sum(step.kind != "hit" for step in each) for id, each in steps.items()}


def _outcome(
    folder: Path,
    speech: Speech,
    choice: Choice,
    again: Redecoding | None,
    answers: Transcripts | None,
) -> Fitted:
    first, trial = choice.first, choice.trial
    config, before = for_new_speech(trial.config), first.first_pass_errors
    if answers is not None:
        before |= _errors_of(answers, first, speech.references)
    if config.recordings != speech.config.recordings:
        if Rescorer(config).has_context:
            log.warning("ids that differ only in their last number are taken as one recording")
        else:
            config = replace(config, recordings=None)
    return Fitted(
        folder=folder,
        config=config,
        basis=choice.basis,
        candidates=_candidates(choice),
        spellings=choice.proposal.spellings,
        redecoding=again,
        unit=speech.references.metric.normaliser.unit,
        utterances=len(first.judged),
        total=first.total,
        change=first.change(before, trial.errors),
        sources=first.alone,
        failed={**first.failed, **trial.failed},
    )


def fit(
    inputs: Lattices,
    references: PathLike | Mapping[str, str | Iterable[str]] | References,
    output: PathLike,
    config: Config | PathLike | None = None,
    *,
    text: Texts | None = None,
    neural: PathLike | None = None,
    redecode: bool = True,
    first_pass: PathLike | None = None,
    normaliser: Normaliser | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Fitted:
    """Build the models that could help, tune them, and keep those that help on held-out folds.

    Finished steps are kept in the cache folder, so a fit that was stopped goes on where it was.

    Args:
        inputs, references, normaliser, jobs, scheduler: As for `tune`.
        output: The folder for `config.yaml`, its models and a report.
        config: The decoder, the recordings, and components of your own to try with the others.
        text: Files and folders of raw text on the subject.
        neural: A neural LM to try as well: its name on Hugging Face, or its folder.
        redecode: Given audio, and Julius or PocketSphinx, also try giving the decoder the text.
        first_pass: The decoder's own transcripts, to compare with, if the lattices lack them.
        progress: Shows how the decoding goes.
        reading: The keywords of `tune` that say how to read the inputs, such as `format`.
    """
    folder, items, start = Path(output), listed(inputs), _as_written(as_config(config))
    files = [file.absolute() for file in text_files(as_paths(text))]
    for file in (file for file in files if not file.is_file()):
        raise InputError(file, "is not a file" if file.exists() else "no such file")
    given = (
        items,
        [references, config, first_pass],
        list(reading.values()),
        files,
        list(paths_in(start)),
    )
    named = (each for some in given for each in some if isinstance(each, str | os.PathLike))
    check_folder(folder, map(Path, named))
    said = References.of(references, normaliser)
    answers = read_any(first_pass, None, None, _ANSWERS, "a file in UTF-8") if first_pass else None
    model = Path(neural).absolute() if neural and os.path.isdir(neural) else str(neural or "")
    speech = Speech(items, said, start, reading, jobs, scheduler, progress)
    if speech.is_audio and any(isinstance(item, Lattice) for item in items):
        raise RescoreError("some inputs are audio, and others are lattices: give just one kind")
    Rescorer(start)  # a missing model must be found before any decoding
    with sole_writer(folder):
        try:
            proposals = Proposals(speech, Text(files, speech.tokenise) if files else None, model)
            choice, again = choose(proposals), None
            if redecode:
                choice, again = _redecoded(proposals, choice)
        finally:
            stop_decoders()
        fitted = write_folder(_outcome(folder, speech, choice, again, answers))
    store.tidy()
    return fitted
