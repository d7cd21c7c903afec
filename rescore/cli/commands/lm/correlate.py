"""`rescore lm correlate`."""

from __future__ import annotations

import json
import logging
from dataclasses import asdict
from typing import Annotated

import typer

from rescore.components.perplexity import score_documents
from rescore.config.language_models import load_language_model
from rescore.errors import RescoreError
from rescore.formats.transcripts import read_transcripts
from rescore.io.width import pad, width
from rescore.lm.evaluation.correlation import (
    Fit,
    Texts,
    correlate,
    group_texts,
    plot_fits,
    read_table,
)
from rescore.metrics.diagnostics import advice
from rescore.metrics.normalisers import NORMALISERS, Normaliser
from rescore.metrics.scoring import score
from rescore.plots import check_plot

log = logging.getLogger(__name__)


def _measure(ref: str, hyp: str, lm: str, names: list[str], normalise: str, size: int) -> Texts:
    references = read_transcripts(ref)
    if references.tracks:
        raise RescoreError(f"{ref}: give the references by utterance, as `id words`, trn or MLF")
    errors = score(references, read_transcripts(hyp), Normaliser(normalise, "char"))
    for warning in advice(errors):
        log.warning("%s: %s", hyp, warning)
    sentences = [references[id] for id in errors.ids]
    texts = [sentences[at : at + size] for at in range(0, len(sentences), size)]
    scores = score_documents(load_language_model(lm, names), texts)
    return group_texts(scores, errors.errors.tolist(), errors.lengths.tolist(), size)


def _print(texts: Texts, fits: list[Fit]) -> None:
    columns = max(len("x"), *map(width, texts.perplexities))
    print(pad("x", columns), "    R²  leave-one-out  accuracy in %")
    for fit in fits:
        shares = f"{fit.r_squared:6.1%} {fit.leave_one_out_r_squared:14.1%} "
        print(pad(fit.perplexity, columns), shares, fit)
    print(f"{len(texts.accuracy)} texts")


def command(
    table: Annotated[
        str | None,
        typer.Argument(metavar="[TABLE]", help="CSV or TSV, with accuracy and perplexity columns."),
    ] = None,
    ref: Annotated[str | None, typer.Option(metavar="FILE", help="The references.")] = None,
    hyp: Annotated[str | None, typer.Option(metavar="FILE", help="The hypotheses.")] = None,
    lm: Annotated[
        str | None,
        typer.Option("--lm", "--model", metavar="MODEL", help="An N-gram, a mixture or a config."),
    ] = None,
    component: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The config's model.")
    ] = None,
    group: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many utterances make one text.")
    ] = 14,
    normalise: Annotated[
        str,
        typer.Option(
            "--normalise", "--normalize", metavar="|".join(NORMALISERS), help="As for `wer`."
        ),
    ] = "nfkc",
    degree: Annotated[int, typer.Option(min=1, max=6, help="The highest degree to fit.")] = 2,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Draw the fits, as .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Find how well each kind of perplexity predicts character accuracy."""
    if plot:
        check_plot(plot)
    if table and not (ref or hyp or lm):
        texts = read_table(table)
    elif ref and hyp and lm and not table:
        texts = _measure(ref, hyp, lm, component or [], normalise, group)
    else:
        raise RescoreError("give either a TABLE, or all of --ref, --hyp and --lm")
    try:
        fits = correlate(texts, degree)
    except RescoreError as error:
        cure = "" if table else f" (each text is --group {group} utterances)"
        raise RescoreError(f"{table or ref}: {error}{cure}") from None
    if plot:
        plot_fits(texts, fits, plot)
    if as_json:
        columns = {"accuracy": texts.accuracy, **texts.perplexities}
        points = {name: column.tolist() for name, column in columns.items()}
        print(json.dumps({"fits": list(map(asdict, fits)), "texts": points}, ensure_ascii=False))
    else:
        _print(texts, fits)
