"""`rescore prosody train`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from typer import Option

from prosody import examples
from prosody.detector import Detector
from prosody.synthesis.voice import Voice
from prosody.training import EPOCHS, train
from rescore.cli.flags import prosody as shared
from rescore.cli.progress import track
from rescore.errors import RescoreError
from rescore.formats.prosody.labels import read_full_context, read_phrasings
from rescore.io.reading import read_text
from rescore.io.writing import check_name, write_binary
from rescore.prosody_data.detector_examples import recorded_examples

log = logging.getLogger(__name__)


def command(
    labels: shared.Labels,
    output: Annotated[str, Option("-o", "--output", metavar="FILE", help="The new detector.")],
    audio: shared.AudioFolder = None,
    synthesise: Annotated[
        bool, Option("--synthesise", "--synthesize", help="Speak full-context labels instead.")
    ] = False,
    voice: Annotated[
        Path | None, Option(metavar="FILE", help="An .htsvoice. Default: Open JTalk's Mei.")
    ] = None,
    detector: Annotated[
        Path | None, Option(metavar="FILE", help="The detector to adapt. Default: the shipped one.")
    ] = None,
    from_scratch: Annotated[
        bool, Option("--from-scratch", help="Start from random weights instead.")
    ] = False,
    copies: Annotated[
        int | None,
        Option(
            min=1,
            metavar="N",
            help=f"Versions of each utterance. Default: {examples.RECORDED_COPIES} of a recording, "
            f"{examples.SYNTHETIC_COPIES} if synthesised.",
        ),
    ] = None,
    epochs: Annotated[int, Option(min=1, metavar="N", help="Passes over them all.")] = EPOCHS,
    seed: Annotated[int, Option(min=0, metavar="N", help="For all that is random.")] = 0,
    notice: Annotated[
        Path | None, Option(metavar="FILE", help="Credits and terms, to keep in the model.")
    ] = None,
    tier: shared.Tier = None,
    encoding: shared.Encoding = None,
) -> None:
    """Adapt a boundary detector to labelled speech, or train a new one."""
    if bool(audio) == synthesise or (voice and audio):
        raise RescoreError("give either --audio DIR, or --synthesise with any --voice")
    if from_scratch and detector:
        raise RescoreError("--from-scratch adapts no --detector: give one of the two")
    check_name(output, "a detector", ".safetensors")
    base = None if from_scratch else Detector.load(detector)
    credits, rng = read_text(notice).strip() if notice else "", np.random.default_rng(seed)
    if audio:
        phrasings = read_phrasings(labels, tier=tier, encoding=encoding)
        count = len(phrasings)
        made = recorded_examples(phrasings, audio, rng, copies)
    else:
        speaker, scripts = Voice(voice), read_full_context(labels, encoding).values()
        count = len(scripts)
        made = (examples.synthetic(speaker, script.phones, rng, copies) for script in scripts)
    sentences = list(filter(None, track(made, "preparing", lambda: count)))
    if not sentences:
        raise RescoreError("no utterance is left to train on")
    model = train(sentences, base=base, epochs=epochs, seed=seed, notice=credits)
    with write_binary(output) as file:
        file.write(model.to_bytes())
    log.info("%s: trained on %d utterances", output, len(sentences))
    if len(sentences) < count:
        raise typer.Exit(1)
