"""Writing a run's results and its summary, for `run` and `transcribe`."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import typer

from rescore import cli
from rescore.cli import messages
from rescore.cli.flags.output import OutputFlags
from rescore.cli.flags.scoring import ScoringFlags
from rescore.cli.progress import track
from rescore.errors import RescoreError
from rescore.formats.outputs import choose_output
from rescore.formats.results import jsonl
from rescore.formats.safeguards import DistinctIds
from rescore.pipeline.batch import Batch
from rescore.pipeline.first_pass import with_first_pass
from rescore.pipeline.rescorer import Wanted
from rescore.pipeline.summary import Summary
from rescore.result import Result

if TYPE_CHECKING:
    from rescore.metrics.scoring import Scores
    from rescore.report import Report

log = logging.getLogger(__name__)


class Output:
    """The output flags, checked and with the references read before any work is done."""

    def __init__(self, flags: OutputFlags) -> None:
        self.flags = flags
        self._inline = flags.as_json and flags.output == "-"
        if self._inline and flags.to:
            raise RescoreError("--json and --to cannot share standard output: give one a file, -o")
        format = "jsonl" if self._inline else flags.to
        to = choose_output(flags.output, format, nbest=flags.nbest, subtitles=flags.subtitles)
        self._to = to
        self.wanted = Wanted(lattice=to.lattices, nbest=to.nbest, confidences=to.confidences)
        self._first_pass = None
        if flags.first_pass:
            from rescore.formats.transcripts import Wanted as Column
            from rescore.formats.transcripts import read_any

            column, cure = Column(hypotheses=True), "a file in UTF-8"
            self._first_pass = read_any(flags.first_pass, None, None, column, cure)
        self._references = flags.references(flags.ref) if flags.ref else None
        self._report = self._start_report() if flags.report else None

    def _start_report(self) -> Report:
        from rescore.report import Report

        report = Report(
            self._references, self.flags.metric().normaliser, first_pass=self._first_pass
        )
        self.wanted = replace(self.wanted, explain=report.explain)
        return report

    def write(self, batch: Batch) -> None:
        """Rescore, write and sum up. Exits with 1 if any utterance failed."""
        flags, summary = self.flags, Summary(self._references)
        summary.follow_hotwords(batch.rescorer.components)
        scoring = [getattr(flags, field.name) for field in fields(ScoringFlags)]
        with batch.resumable(
            flags.output,
            self.wanted,
            settings=(flags.ref, flags.first_pass, *scoring) if self._report else (),
            shared=self._to.shareable,
            progress=None if flags.output == "-" and sys.stdout.isatty() else track,
            since=cli.began,
        ) as results:
            if self._report:
                results = self._report.watch(results)
            if self._first_pass:
                results = with_first_pass(results, self._first_pass)
            if self._inline:
                self._print_inline(summary.watch(results))
            else:
                self._to.write(summary.watch(results), live=batch.is_stream)
            self._sum_up(summary)
            if self._report and flags.report:
                self._report.write(flags.report, warnings=messages.warnings)
        if summary.failed:
            raise typer.Exit(1)

    def _print_inline(self, results: Iterable[Result]) -> None:
        """The object is closed by `_sum_up`, so that the results need not be held."""
        lead, ids = '{"results": [', DistinctIds("jsonl", str)
        for result in results:
            ids.add(result.id)
            sys.stdout.write(lead + json.dumps(jsonl.to_dict(result), ensure_ascii=False))
            lead = ", "
        sys.stdout.write("], " if lead == ", " else lead + "], ")

    def _sum_up(self, summary: Summary) -> None:
        record: dict[str, Any] = summary.to_dict()
        for name, share in summary.unknown.shares().items():
            if round(share, 3):
                log.info("%s does not know %.1f%% of the lattices' words", name, 100 * share)
        if summary.failed:
            log.error("%d of %d utterances failed", len(summary.failed), summary.utterances)
        after = None
        if self._references and summary.utterances:  # a shard may be empty
            try:
                after, before = summary.scores()
            except RescoreError as error:  # the transcripts are written, so this is no exit 2
                summary.failed[str(self.flags.ref)] = f"{self.flags.ref}: {error}"
                log.error("%s: %s", self.flags.ref, error)
            else:
                record |= self._print_errors(after, before)
        if summary.hotwords:
            if after:
                summary.hotwords.check(after)
            record["hotwords"] = summary.hotwords.to_dict()
            summary.hotwords.log()
        if self.flags.as_json:
            print(json.dumps(record, ensure_ascii=False)[self._inline :])

    def _print_errors(self, after: Scores, before: Scores | None) -> dict[str, Any]:
        """Returns the same for `--json`."""
        from rescore.metrics import display
        from rescore.metrics.bootstrap import compare
        from rescore.metrics.diagnostics import advice, fault

        for warning in advice(after):
            log.warning("%s", warning)
        unit = after.normaliser.unit
        record: dict[str, Any] = {"wer": after.total.to_dict()}
        lines = [display.format_rate(after.total, unit)]
        if before:
            record["first_pass_wer"] = before.total.to_dict()
            first = display.format_rate(before.total, unit)
            lines = [f"first pass: {first}", f"rescored:   {lines[0]}"]
            if before.total.total and not fault(after):
                comparison = compare(before, after)
                record["comparison"] = comparison.to_dict()
                lines.append(display.format_comparison(comparison))
        busy = self.flags.output == "-" or self.flags.as_json
        print(*lines, sep="\n", file=sys.stderr if busy else sys.stdout)
        return record
