"""`rescore prosody fit-lm`."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from prosody.detector import Detector
from rescore.cli.flags import prosody as shared
from rescore.cli.progress import track
from rescore.components.boundary import BoundaryFinder
from rescore.config.files import load_config
from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.formats.prosody.labels import read_full_context, read_phrasings
from rescore.formats.transcripts import read_transcripts
from rescore.io.writing import check_name
from rescore.lm.boundary.classes import Scheme
from rescore.lm.boundary.fitting import fit, read_classes
from rescore.lm.boundary.model import bigram_paths
from rescore.lm.boundary.phrased import Phrased, read_phrased, write_phrased
from rescore.lm.building import check_outputs, read_vocabulary
from rescore.lm.training.corpus import read_corpus
from rescore.pipeline.batch import lattice_sources
from rescore.prosody_data.boundary_sentences import from_labels, from_lattices
from rescore.prosody_data.detector_examples import audio_by_id

log = logging.getLogger(__name__)

_SOURCES = (
    "give lattices with --audio or --labels; or full-context --labels with their --text; "
    "or a --text alone that marks its boundaries with |"
)


def _sentences(
    lattices: list[str],
    config: Config,
    labels: list[Path],
    text: Path | None,
    detector: Path | None,
    tier: str | None,
    encoding: str | None,
) -> Iterable[Phrased | None]:
    if text and not (lattices or labels or config.audio):
        return read_phrased(text, encoding=encoding)
    texts = read_transcripts(text, encoding=encoding) if text else None
    # Beside audio, labels only time the words; beside lattices, they are the boundaries.
    is_labelled = labels and (lattices or not config.audio)
    listed = read_phrasings(labels, tier=tier, encoding=encoding) if is_labelled else None
    finder = BoundaryFinder(Detector.load(detector), listed)
    if lattices and (labels or config.audio):
        sources, config = lattice_sources(lattices, config, encoding=encoding)
        return from_lattices(sources() if callable(sources) else sources, config, finder, texts)
    if lattices or not labels or texts is None:
        raise RescoreError(_SOURCES)
    files = audio_by_id(config.audio) if config.audio else {}
    return from_labels(read_full_context(labels, encoding), texts, finder, files)


def command(
    output: Annotated[str, Option("-o", "--output", metavar="MODEL.json", help="The new model.")],
    lattices: Annotated[
        list[str] | None, Argument(metavar="[LATTICE]...", help="Give words and their times.")
    ] = None,
    audio: shared.AudioFolder = None,
    labels: Annotated[
        list[Path] | None,
        Option(metavar="PATH", help="True boundaries: a label file, a table or a folder."),
    ] = None,
    text: Annotated[
        Path | None,
        Option(metavar="FILE", help="Lines of `id sentence`; if alone, sentences marked with |."),
    ] = None,
    base: Annotated[
        list[Path] | None,
        Option(metavar="TEXT", help="Also split this text's bigram in two, for mode: switch."),
    ] = None,
    vocabulary: Annotated[
        Path | None, Option(metavar="FILE", help="The bigrams' words: a list or a dictionary.")
    ] = None,
    scheme: Annotated[
        Scheme | None, Option(help="The word classes. Default: fine, or paper with --base.")
    ] = None,
    classes: Annotated[
        Path | None, Option(metavar="FILE", help="Lines of a word and its class.")
    ] = None,
    write_text: Annotated[
        Path | None, Option(metavar="FILE", help="Save the sentences marked with |, for lm eval.")
    ] = None,
    config: Annotated[
        Path | None, Option("-c", "--config", metavar="FILE", help="Chooses each lattice's path.")
    ] = None,
    detector: shared.Model = None,
    tier: shared.Tier = None,
    encoding: shared.Encoding = None,
) -> None:
    """Learn between which words boundaries fall: from labels, or from audio and lattices alone."""
    if vocabulary and not base:
        raise RescoreError("--vocabulary is for the bigrams of a --base text")
    lattices, labels, base = lattices or [], labels or [], base or []
    check_name(output, "a JSON model", ".json")
    if write_text:
        check_name(write_text, "plain text", ".txt")
    if base:  # the two bigrams are outputs that no flag names
        others = filter(None, [text, vocabulary, classes, config, detector, write_text])
        check_outputs(bigram_paths(output), [*lattices, *labels, *base, *others])
    settings = load_config(config) if config else Config()
    settings = replace(settings, audio=audio or settings.audio)
    table = read_classes(classes) if classes else None
    corpus = read_corpus(base, encoding=encoding) if base else None
    if corpus and vocabulary:
        corpus = corpus.with_vocabulary(read_vocabulary(vocabulary, encoding))
    found = list(track(_sentences(lattices, settings, labels, text, detector, tier, encoding), ""))
    sentences = [sentence for sentence in found if sentence]
    if not sentences:
        raise RescoreError("no utterance is left to learn from")
    fit(sentences, base=corpus, scheme=scheme, classes=table).save(output)
    if write_text:
        write_phrased(write_text, sentences)
    marks = [across for sentence in sentences for across in sentence.across[1:]]
    summary = "%s: from %d sentences, with a boundary at %d of their %d junctions"
    log.info(summary, output, len(sentences), sum(marks), len(marks))
    if len(sentences) < len(found):
        raise typer.Exit(1)
