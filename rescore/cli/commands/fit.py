"""`rescore fit`."""

import json
import logging
from dataclasses import replace
from pathlib import Path
from shlex import quote
from typing import Annotated

from typer import Argument, Exit, Option

from rescore.cli.flags.decoder import DecoderFlags
from rescore.cli.flags.reading import FusingFlags
from rescore.cli.flags.run import ConfigFlags, WorkerFlags, grouped
from rescore.cli.flags.scoring import ScoringFlags
from rescore.cli.messages import warning_once
from rescore.cli.progress import track
from rescore.fitting.fitter import fit
from rescore.fitting.folder import CONFIG
from rescore.fitting.outcome import Fitted
from rescore.tuning.inputs import is_audio

log = logging.getLogger(__name__)


def _use(fitted: Fitted, from_audio: bool, others: int) -> str:
    hears = any(part.type == "boundary" for part in fitted.config.components.values())
    line = "transcribe AUDIO" if from_audio else "run LATTICES" + " --audio DIR" * hears
    line += " --with INPUT" * others
    return f"Use it: rescore {line} -c {quote(str(fitted.folder / CONFIG))}"


@grouped
def command(
    inputs: Annotated[
        list[str] | None,
        Argument(metavar="LATTICE...|AUDIO...", help="Files, folders or lists to fit to."),
    ] = None,
    *,
    ref: Annotated[Path, Option(metavar="FILE", help="Their references.")],
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="For config.yaml, models and a report.")
    ],
    settings: ConfigFlags,
    where: WorkerFlags,
    reading: FusingFlags,
    engine: DecoderFlags,
    scoring: ScoringFlags,
    neural: Annotated[
        str | None, Option(metavar="MODEL", help="Try a neural LM too: its name, or its folder.")
    ] = None,
    redecode: Annotated[
        bool, Option(help="With audio, try giving the text to Julius or PocketSphinx.")
    ] = True,
    first_pass: Annotated[
        Path | None,
        Option(metavar="FILE", help="The decoder's own transcripts, if the lattices lack them."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Build, tune and choose the best system for your speech, references and text."""
    paths = reading.paths(inputs)
    with warning_once():
        fitted = fit(
            paths,
            scoring.references(ref),
            output,
            engine.apply(replace(settings, text=None).to_config()),
            text=settings.text,
            neural=neural,
            redecode=redecode,
            first_pass=first_pass,
            jobs=where.jobs,
            scheduler=where.scheduler,
            progress=track,
            **reading.keywords,
        )
    if as_json:
        print(json.dumps(fitted.to_dict(), ensure_ascii=False))
    else:
        print(fitted.summary())
        print(_use(fitted, is_audio(paths), len(reading.keywords.get("others", ()))))
    if fitted.failed:
        log.error("%d utterances failed, and took no part", len(fitted.failed))
        raise Exit(1)
