"""`rescore prosody eval`."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from prosody.detector import Detector
from rescore.cli.flags import prosody as shared
from rescore.cli.progress import track
from rescore.errors import RescoreError
from rescore.formats.prosody.labels import read_phrasings
from rescore.prosody_data.detector_examples import judge, labelled_audio, shared_ids


def command(
    labels: shared.Labels,
    audio: shared.AudioFolder = None,
    detector: shared.Model = None,
    detected: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Score these boundaries, and run no detector."),
    ] = None,
    tier: shared.Tier = None,
    encoding: shared.Encoding = None,
    as_json: shared.Json = False,
) -> None:
    """Measure a detector's recall, insertion rate and F1 at ±40 and ±100 ms."""
    true = read_phrasings(labels, tier=tier, encoding=encoding)
    if audio and not detected:
        model, loaded = Detector.load(detector), track(labelled_audio(true, audio), "detecting")
        found = {id: model.detect(samples).peaks() for id, samples in loaded if samples is not None}
    elif detected and not (audio or detector):
        given = read_phrasings([detected], encoding=encoding)
        found = {id: list(given[id].boundaries) for id in shared_ids(true, given, "detections")}
    else:
        raise RescoreError("give either --audio DIR, to run a detector, or --detected FILE")
    if not found:
        raise RescoreError("no utterance is left to score")
    rows = [
        {"tolerance": tolerance, "pauses": pauses, **asdict(counts), "recall": counts.recall}
        | {"insertion_rate": counts.insertion_rate, "f1": counts.f1}
        for (tolerance, pauses), counts in judge(true, found).items()
    ]
    if as_json:
        print(json.dumps({"utterances": len(found), "scores": rows}))
    else:
        print(f"{len(found):,} utterances; insertions are a share of the true boundaries")
        print("within   pauses      true   recall  insertions     F1")
        for row in rows:
            print(
                f"{row['tolerance'] * 1000:3.0f} ms   {'counted ' if row['pauses'] else 'left out'}"
                f"{row['true']:8} {row['recall']:8.1%} {row['insertion_rate']:11.1%}",
                f"{row['f1']:6.3f}",
            )
    if len(found) < len(true):
        raise typer.Exit(1)
