"""`rescore lm correlate`."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Annotated

import typer

from rescore.cli.flags import grouped
from rescore.cli.flags.scoring import ScoringFlags
from rescore.components.perplexity import score_documents
from rescore.config.language_models import load_language_model
from rescore.errors import RescoreError
from rescore.formats.transcripts import Transcripts, Wanted, read_any
from rescore.formats.transcripts.collection import first_choice
from rescore.io.width import format_table
from rescore.lm.evaluation.correlation import (
    Fit,
    Texts,
    correlate,
    group_texts,
    plot_fits,
    read_table,
)
from rescore.lm.perplexity import SentenceScores
from rescore.metrics.diagnostics import advice, check
from rescore.metrics.metric import Metric
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.references import References
from rescore.plots import check_plot
from rescore.text.scripts import is_unspaced

log = logging.getLogger(__name__)

_SUSPECT_OOV = 0.2
_MOST_OOV = 0.5


def _by_utterance(references: References, heard: Transcripts) -> References:
    """Cut each recording's one line into its utterances, as a text is made of several of those."""
    if references.is_timed or all(len(ids) == 1 for ids in references.groups(heard)):
        return references
    said, metric = references.transcripts, references.metric
    unspaced = is_unspaced("".join(said[next(iter(said))]))
    unit, gap = ("char", "") if unspaced else ("word", " ")
    cutter = References(said, Metric(Normaliser("nfkc", unit, metric.normaliser.ignore_case)))
    shares = cutter.share_out(heard)
    return References(
        Transcripts({id: gap.join(first_choice(s)) for id, s in shares.items()}), metric
    )


def _oov_rate(scores: SentenceScores) -> float:
    return sum(map(len, scores.unknown)) / max(int(scores.lengths.sum()), 1)


def _measure(references: References, hyp: str, lm: str, names: list[str], size: int) -> Texts:
    heard = read_any(hyp, None, None, Wanted(hypotheses=True), "a file in UTF-8")
    errors = _by_utterance(references, heard).score(heard, skip_missing=False, by_segment=True)
    check(errors, f"{hyp}: nothing is fitted")
    for warning in advice(errors):
        log.warning("%s: %s", hyp, warning)
    normaliser = errors.normaliser
    model = load_language_model(lm, names, ignore_case=normaliser.ignore_case)

    def scored(sentences: Sequence[Sequence[str]]) -> SentenceScores:
        texts = [sentences[at : at + size] for at in range(0, len(sentences), size)]
        return score_documents(model, texts)

    sentences = list(map(first_choice, errors.pairs.references))
    scores = scored(sentences)
    if _oov_rate(scores) > _SUSPECT_OOV:  # the references may be running text, and not yet words
        lines = list(map(" ".join, sentences))
        if any(map(is_unspaced, lines)):
            from rescore.lm.japanese.tokeniser import JapaneseTokeniser

            tokeniser, how = JapaneseTokeniser(), "tokenised as `lm build --tokenise ja` does"
            split = scored([" ".join(tokeniser(line)).split() for line in lines])
        else:
            how = f"normalised ({normaliser})"
            split = scored(list(map(replace(normaliser, unit="word").units, lines)))
        if _oov_rate(split) < _oov_rate(scores):
            log.info("for the model, the references are %s", how)
            scores = split
    if (share := _oov_rate(scores)) > _MOST_OOV:
        raise RescoreError(
            f"{lm} lacks {share:.0%} of the references' words, so their perplexity means nothing: "
            "split and spell them as the model's text was, or try --ignore-case or --normalise en"
        )
    return group_texts(scores, errors.errors.tolist(), errors.lengths.tolist(), size)


def _print(texts: Texts, fits: list[Fit]) -> None:
    rows = [
        [fit.perplexity, f"{fit.r_squared:.1%}", f"{fit.leave_one_out_r_squared:.1%}", str(fit)]
        for fit in fits
    ]
    print(format_table([["x", "R²", "leave-one-out", "accuracy in %"], *rows], "<>><"))
    print(f"{len(texts.accuracy)} texts")


@grouped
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
    degree: Annotated[int, typer.Option(min=1, max=6, help="The highest degree to fit.")] = 2,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Draw the fits, as .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    *,
    scoring: ScoringFlags,
) -> None:
    """Find how well each kind of perplexity predicts character accuracy."""
    if plot:
        check_plot(plot)
    if table and not (ref or hyp or lm):
        texts = read_table(table)
    elif ref and hyp and lm and not table:
        texts = _measure(scoring.references(ref, "char"), hyp, lm, component or [], group)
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
