"""Digests that change whenever a result might: of a run's settings, and of a job's inputs."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from rescore.config.settings import Part
from rescore.fingerprints import fingerprint
from rescore.formats.lattices.entry import Origin
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.pipeline.utterances import Utterance
from rescore.source import Source

_OURS = ("rescore", "rescore._core", "prosody", "decoder_bridge")


def _code(name: str) -> Path | None:
    """A module's file, or all of a package's folder."""
    __import__(name)
    file = getattr(sys.modules[name], "__file__", None)
    return file and (Path(file).parent if Path(file).stem == "__init__" else Path(file))


def of_settings(rescorer: Rescorer, wanted: Wanted, others: Iterable[object]) -> str:
    """The config, its models and all the code that runs them. `others` are what `explain` uses."""
    # These come in through each utterance, so that a table may grow without undoing the rest.
    config = replace(rescorer.config, decoder=Part(""), audio=None, utt2spk=None, segments=None)
    homes = [type(component).__module__ for component in rescorer.components.values()]
    names = dict.fromkeys([*_OURS, *homes, *(home.partition(".")[0] for home in homes)])
    code = list(map(_code, names))
    return fingerprint(config, code, replace(wanted, explain=None), bool(wanted.explain), *others)


def _files(source: Source) -> list[Path]:
    arguments = source.loader.args if isinstance(source.loader, partial) else ()
    tables = [each.words for each in arguments if isinstance(each, Origin) and each.words]
    return list(map(Path, filter(None, (source.path, *tables))))


def _described(utterance: Utterance) -> tuple[object, ...]:
    source = utterance.source
    if source.decoder:  # its lattice follows from the audio, which the evidence names
        return source.id, source.decoder, utterance.group, utterance.segment, utterance.evidence
    return utterance, *(file for each in (source, *source.others) for file in _files(each))


def of_job(job: Sequence[Utterance]) -> str:
    """The utterances' lattices or audio, and their places."""
    return fingerprint(*map(_described, job))
