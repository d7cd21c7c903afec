"""`rescore wer`."""

import json
import logging
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from rescore.cli.flags import grouped
from rescore.cli.flags.scoring import ScoringFlags
from rescore.errors import RescoreError
from rescore.formats.transcripts import FORMATS, Transcripts, Wanted, read_any
from rescore.io.tables import parse_number
from rescore.metrics import display, tables
from rescore.metrics.breakdown import read_keywords
from rescore.metrics.counts import ErrorCounts
from rescore.metrics.evaluation import Evaluation
from rescore.metrics.references import References
from rescore.metrics.scoring import Scores

log = logging.getLogger(__name__)

_PAGE_CONFUSIONS = 25


@dataclass(frozen=True)
class _Files:
    """The references and the systems, and how they are read."""

    ref: Annotated[str, Argument(metavar="REF", help="The references: a file or a folder.")]
    hyp: Annotated[
        list[str],
        Argument(metavar="HYP...", help="Each system's hypotheses, or - for a pipe."),
    ]
    format: Annotated[
        str | None,
        Option(
            "--format",
            metavar="REF[,HYP...]",
            help=f"Force the files' format: {', '.join(FORMATS)}. lines has sentences without "
            "ids, and whole is one transcript.",
        ),
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="REF[,HYP...]", help="Force the files' encoding.")
    ] = None
    hyp_column: Annotated[
        str | None, Option(metavar="NAME", help="The hypotheses' text, in a table or JSON.")
    ] = None

    def _for_each(self, flag: str, given: str | None) -> list[str | None]:
        """The last value holds for the remaining files. An empty one is detected."""
        values = [value.strip() or None for value in (given or "").split(",")]
        if len(values) > len(self.hyp) + 1:
            raise RescoreError(f"{flag} has {len(values)} values for {len(self.hyp) + 1} files")
        return values + values[-1:] * (len(self.hyp) + 1 - len(values))

    def read(self, scoring: ScoringFlags) -> list[Transcripts]:
        """The references, and then each system."""
        if [self.ref, *self.hyp].count("-") > 1:
            raise RescoreError("only one of the files can be standard input")
        formats = self._for_each("--format", self.format)
        encodings = self._for_each("--encoding", self.encoding)
        formats[0], encodings[0] = (
            scoring.ref_format or formats[0],
            scoring.ref_encoding or encodings[0],
        )
        found = [
            read_any(
                self.ref, formats[0], encodings[0], Wanted(scoring.ref_column), "--ref-encoding"
            )
        ]
        for k, path in enumerate(self.hyp, 1):
            flag = f"--encoding {',' * k}NAME"
            found.append(
                read_any(path, formats[k], encodings[k], Wanted(self.hyp_column, True), flag)
            )
        return found


@dataclass(frozen=True)
class _Gate:
    """The checks that make the command exit with 1."""

    fail_above: Annotated[
        str | None, Option(metavar="PERCENT", help="Exit with 1 if an error rate is over this.")
    ] = None
    fail_if_worse: Annotated[
        bool,
        Option("--fail-if-worse", help="Or if a system is significantly worse than the first."),
    ] = False
    fail_if_missing: Annotated[
        bool, Option("--fail-if-missing", help="Or if a reference has no hypothesis.")
    ] = False

    @property
    def max_rate(self) -> float | None:
        if self.fail_above is None:
            return None
        text = self.fail_above.strip()
        value = parse_number(text.removesuffix("%"))
        if value is None or value < 0:
            raise RescoreError(f"--fail-above takes a percentage, such as 12.5, not {text!r}")
        if 0 < value < 1 and not text.endswith("%"):
            raise RescoreError(
                f"--fail-above {text} is ambiguous: write {text}% or {100 * value:g}%"
            )
        return value / 100


def _rows(scores: Scores) -> Iterator[tuple[str, ErrorCounts, Any]]:
    for id, counts, steps in zip(
        scores.ids, scores.counts.tolist(), scores.alignments(), strict=True
    ):
        yield id, ErrorCounts(*counts), steps


def _print_json(evaluation: Evaluation, align: bool, failures: list[str]) -> None:
    """The first system's keys are at the top, and the second's under `second`."""
    record: dict[str, Any] = evaluation.record | {"failures": failures}
    systems = [dict(system) for system in record["systems"]]
    for system, scores in zip(systems, evaluation.systems, strict=True) if align else ():
        system["alignments"] = [
            {"id": id, **counts.to_dict(), "steps": steps} for id, counts, steps in _rows(scores)
        ]
    if len(systems) > 1:
        record |= {"second": systems[1], "comparison": next(iter(record["comparisons"]), None)}
    if len(systems) > 2:
        record["systems"] = systems
    print(json.dumps(systems[0] | record, ensure_ascii=False))


def _alignments(scores: Scores) -> Iterator[str]:
    columns, unit = shutil.get_terminal_size().columns, scores.normaliser.unit
    for id, counts, steps in _rows(scores):
        yield f"{display.printable(id)}: {display.format_rate(counts, unit)}"
        yield display.format_alignment(steps, columns, "" if unit == "char" else " ")


def _lines(evaluation: Evaluation, align: bool, confusions: bool, interval: bool) -> Iterator[str]:
    paths, record, count = evaluation.paths, evaluation.record, len(evaluation.paths)
    for path, scores, system in zip(paths, evaluation.systems, record["systems"], strict=True):
        if count > 2 and not align:
            break
        yield from [path] * (count > 1)
        yield from _alignments(scores) if align else ()
        yield display.format_summary(scores)
        if interval:
            yield f"95% interval: {tables.format_interval(system)}"
        if system["nce"] is not None:
            yield f"NCE {system['nce']:.3f}"
        yield from [""] * (count > 1)
    if count > 2:
        yield tables.ranking(evaluation)
    if count > 2 and evaluation.tests:
        yield f"\n{tables.pairwise(evaluation)}"
    elif evaluation.tests:
        change = display.format_comparison(evaluation.tests[0].comparison)
        yield f"{paths[1]} against {paths[0]}: {change}"
    if evaluation.tests and any(evaluation.faults):
        yield "do not rely on this comparison: see the warnings"
    more = list(tables.by_group(evaluation))
    more += map(tables.confusions, record["systems"] if confusions else ())
    more += [tables.keywords(evaluation)] if evaluation.keywords else []
    yield from (f"\n{table}" for table in more)
    yield from [""] * (bool(more) or count > 2)
    shown = count > 2 or interval or (count > 1 and "utterance" not in evaluation.resampled)
    yield str(evaluation.systems[0].metric) + (
        f"; resampled: {evaluation.resampled}" if shown else ""
    )


@grouped
def command(
    files: _Files,
    scoring: ScoringFlags,
    skip_missing: Annotated[
        bool,
        Option("--skip-missing", help="Leave out references that a system has no hypothesis for."),
    ] = False,
    align: Annotated[
        bool, Option("--align", help="Show each utterance's counts and alignment.")
    ] = False,
    interval: Annotated[
        bool, Option("--interval", help="Give each error rate its 95% interval.")
    ] = False,
    by: Annotated[
        list[str] | None,
        Option(
            metavar="GROUP",
            help="A table by speaker, recording, id, a column of REF, a file like utt2spk or a "
            "pattern for the ids. The bootstrap then resamples those groups. Can be repeated.",
        ),
    ] = None,
    confusions: Annotated[
        int, Option(metavar="N", min=0, help="List the N commonest errors of each kind.")
    ] = 0,
    keywords: Annotated[
        Path | None, Option(metavar="FILE", help="Give the recall and precision of these phrases.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    csv: Annotated[
        str | None, Option("--csv", metavar="FILE", help="Write the systems' and groups' counts.")
    ] = None,
    report: Annotated[
        str | None, Option(metavar="FILE.html", help="Write a page with all of this.")
    ] = None,
    *,
    gate: _Gate,
) -> None:
    """Count word or character errors, rank systems, and test whether they really differ."""
    max_rate, metric = gate.max_rate, scoring.metric()
    if gate.fail_if_worse and len(files.hyp) < 2:
        raise RescoreError("--fail-if-worse needs two systems, of which the first is the baseline")
    if [csv, report].count("-") + as_json > 1:
        raise RescoreError("only one of --json, --csv and --report can take standard output")
    phrases = read_keywords(keywords) if keywords else []
    said, *heard = files.read(scoring)
    named = [
        (f"{files.ref} against {path}", each) for path, each in zip(files.hyp, heard, strict=True)
    ]
    evaluation = Evaluation(
        files.hyp,
        References(said, metric).score_all(named, skip_missing=skip_missing, by_segment=bool(by)),
        by or (),
        phrases,
        confusions or _PAGE_CONFUSIONS * bool(report),
        intervals=bool(interval or len(heard) > 2 or csv or report),
    )
    for warning in evaluation.warnings:
        log.warning("%s", warning)
    failures = list(evaluation.failures(max_rate, gate.fail_if_worse, gate.fail_if_missing))
    if csv:
        tables.write_csv(evaluation, csv)
    if report:
        from rescore.metrics.page import write_page

        write_page(evaluation, files.ref, failures, report)
    if as_json:
        _print_json(evaluation, align, failures)
    else:
        for line in _lines(evaluation, align, bool(confusions), interval):
            print(line, file=sys.stderr if "-" in (csv, report) else sys.stdout)
    for failure in failures:
        log.error("%s", failure)
    if failures or any(scores.unmatched for scores in evaluation.systems):
        raise Exit(1)
