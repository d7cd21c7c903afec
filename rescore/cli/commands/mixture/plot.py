"""`rescore mixture plot`."""

import json
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rescore.components.base import Heard
from rescore.components.mixture import Mixture
from rescore.errors import InputError, RescoreError, unknown
from rescore.io.reading import read_lines
from rescore.lm.evaluation.documents import read_documents
from rescore.lm.mixture.weights_plot import plot_weights
from rescore.plots import check_plot
from rescore.tokens import parse_token

log = logging.getLogger(__name__)

Recordings = dict[str, list[dict[str, float]]]


def _of_results(path: Path) -> Recordings:
    found: Recordings = {}
    for number, line in read_lines(path):
        try:
            result = json.loads(line.strip() or "{}")
            mixtures = [own for own in result.get("details", {}).values() if "topics" in own]
            for own in mixtures[:1]:
                weights = {name: float(weight) for name, weight in own["topics"].items()}
                found.setdefault(str(result.get("recording", "")), []).append(weights)
        except (ValueError, TypeError, AttributeError, RecursionError):
            cause = "this is not a result of `rescore run --to jsonl`: for text, give --model"
            raise InputError(path, cause, number) from None
    if not found:
        raise InputError(path, "no result has topic weights: rescore with a mixture component")
    return found


def _of_text(path: Path, mixture: Mixture) -> Recordings:
    found: Recordings = {}
    for document in read_documents(path):
        context, found[document.name] = None, []
        for words in document.sentences:
            weights = mixture.weights(context).tolist()
            found[document.name].append(dict(zip(mixture.model.names, weights, strict=True)))
            context = mixture.update(context, Heard.of_words(list(map(parse_token, words))))
    return found


def command(
    source: Annotated[
        Path, Argument(metavar="RESULTS|TEXT", help="From `run --to jsonl`; with --model, a text.")
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="PNG, SVG or PDF.")],
    recording: Annotated[
        str | None,
        Option(metavar="NAME", help="Or a text's document, by number. Default: the longest."),
    ] = None,
    model: Annotated[
        Path | None, Option(metavar="MIXTURE", help="Follow a text, from its earlier sentences.")
    ] = None,
    half_life: Annotated[
        float | None, Option(metavar="WORDS", help="With --model: how soon words fade.")
    ] = None,
) -> None:
    """Plot the topics' weights over a recording."""
    check_plot(output)
    if model is not None:
        mixture = Mixture(model) if half_life is None else Mixture(model, half_life=half_life)
        recordings = _of_text(source, mixture)
    elif half_life is not None:
        raise RescoreError("--half-life needs --model: results hold their weights already")
    else:
        recordings = _of_results(source)
    if recording is None:
        recording = max(recordings, key=lambda name: len(recordings[name]))
        if len(recordings) > 1:
            log.info("plotting %s, the longest of %d: see --recording", recording, len(recordings))
    if recording not in recordings:
        raise InputError(source, unknown("recording", recording, recordings))
    title = f"{source.name}, document {recording}" if model else recording
    plot_weights(output, recordings[recording], title)
