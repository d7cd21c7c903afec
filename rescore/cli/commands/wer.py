"""`rescore wer`."""

from __future__ import annotations

import json
import logging
import shutil
from dataclasses import asdict
from typing import Annotated, Any

import typer

from rescore.errors import RescoreError
from rescore.formats.transcripts import FORMATS, read_transcripts
from rescore.metrics import display
from rescore.metrics.bootstrap import compare
from rescore.metrics.counts import ErrorCounts
from rescore.metrics.diagnostics import advice
from rescore.metrics.normalisers import NORMALISERS, Normaliser
from rescore.metrics.scoring import Scores, score

logger = logging.getLogger(__name__)


def _record(scores: Scores, with_alignments: bool) -> dict[str, Any]:
    record: dict[str, Any] = scores.total.to_dict() | {
        "utterances": len(scores.ids),
        "utterances_with_errors": int((scores.errors > 0).sum()),
        "missing": scores.missing,
        "unmatched": scores.unmatched,
        "unit": scores.normaliser.unit,
        "normaliser": str(scores.normaliser),
        "weights": scores.weights,
    }
    if with_alignments:
        rows = zip(scores.ids, scores.counts.tolist(), scores.alignments(), strict=True)
        record["alignments"] = [
            {"id": id, **ErrorCounts(*counts).to_dict(), "steps": steps}
            for id, counts, steps in rows
        ]
    return record


def _print_alignments(scores: Scores) -> None:
    columns, unit = shutil.get_terminal_size().columns, scores.normaliser.unit
    for id, counts, steps in zip(
        scores.ids, scores.counts.tolist(), scores.alignments(), strict=True
    ):
        print(f"{id}: {display.format_rate(ErrorCounts(*counts), unit)}")
        print(display.format_alignment(steps, columns, " " if unit == "word" else ""))


def command(
    ref: Annotated[str, typer.Argument(metavar="REF", help="The references.")],
    hyp: Annotated[str, typer.Argument(metavar="HYP", help="The hypotheses, or - for a pipe.")],
    hyp2: Annotated[
        str | None, typer.Argument(metavar="[HYP2]", help="A second system, to compare with HYP.")
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(metavar="word|char", help="Default: word, or char with a ja normaliser."),
    ] = None,
    normalise: Annotated[
        str,
        typer.Option(
            "--normalise",
            "--normalize",
            metavar="|".join(NORMALISERS),
            help="nfkc also drops +POS tags, silences and the pauses 、 and 。; en and ja drop "
            "case and punctuation too; ja-reading compares kana.",
        ),
    ] = "nfkc",
    ignore_case: Annotated[bool, typer.Option("--ignore-case", help="Fold case.")] = False,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="WORD", help="Leave a word out. Can be repeated.")
    ] = None,
    weights: Annotated[
        str | None,
        typer.Option(metavar="equal|sclite|htk", help="The alignment's costs. Default: equal."),
    ] = None,
    sclite: Annotated[
        bool, typer.Option("--sclite", help="As sclite: --weights sclite --ignore-case.")
    ] = False,
    align: Annotated[
        bool, typer.Option("--align", help="Show each utterance's counts and alignment.")
    ] = False,
    skip_missing: Annotated[
        bool,
        typer.Option(
            "--skip-missing", help="Leave out references with no hypothesis, or they are deletions."
        ),
    ] = False,
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="REF[,HYP]",
            help=f"Force the files' format: {', '.join(FORMATS)} (sentences without ids).",
        ),
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Force the files' encoding.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Count word or character errors, and test whether two systems really differ."""
    paths = [hyp] if hyp2 is None else [hyp, hyp2]
    if [ref, *paths].count("-") > 1:
        raise RescoreError("only one of the files can be standard input")
    unit = unit or ("char" if normalise.startswith("ja") else "word")
    normaliser = Normaliser(normalise, unit, ignore_case or sclite, tuple(ignore or ()))
    weights = weights or ("sclite" if sclite else "equal")
    formats = (format or "").split(",", 1)
    references = read_transcripts(ref, format=formats[0] or None, encoding=encoding)
    systems = []
    for path in paths:
        hypotheses = read_transcripts(path, format=formats[-1] or None, encoding=encoding)
        try:
            scores = score(
                references, hypotheses, normaliser, weights=weights, skip_missing=skip_missing
            )
        except RescoreError as error:
            raise RescoreError(f"{ref} against {path}: {error}") from None
        for warning in advice(scores):
            logger.warning("%s: %s", path, warning)
        systems.append(scores)
    comparison = compare(*systems) if hyp2 is not None else None
    if as_json:
        record = _record(systems[0], align)
        if comparison:
            verdict = {"change": comparison.change, "significant": comparison.significant}
            record |= {
                "second": _record(systems[1], align),
                "comparison": asdict(comparison) | verdict,
            }
        print(json.dumps(record, ensure_ascii=False))
    else:
        for path, scores in zip(paths, systems, strict=True):
            if comparison:
                print(path)
            if align:
                _print_alignments(scores)
            print(display.format_summary(scores), end="\n\n" if comparison else "\n")
        if comparison:
            print(f"{hyp2} against {hyp}: {display.format_comparison(comparison)}")
        print(f"normaliser: {normaliser}; weights: {weights}")
    if any(scores.unmatched for scores in systems):
        raise typer.Exit(1)
