"""Writing a run's results and its summary, for `run` and `transcribe`."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import typer

from rescore import cli
from rescore.cli.flags.output import OutputFlags
from rescore.cli.progress import track
from rescore.errors import RescoreError, unknown
from rescore.formats import results as writers
from rescore.formats.lattices.folders import named_as_lattice
from rescore.formats.results import jsonl
from rescore.formats.transcripts import read_transcripts
from rescore.io.writing import write_text
from rescore.metrics.normalisers import Normaliser
from rescore.pipeline.batch import Batch
from rescore.pipeline.first_pass import with_first_pass
from rescore.pipeline.rescorer import Wanted
from rescore.pipeline.summary import Summary
from rescore.result import Result

if TYPE_CHECKING:
    from rescore.metrics.scoring import Scores
    from rescore.report import Report

log = logging.getLogger(__name__)

_LATTICE_FORMATS = ("slf", "kaldi")
_DEFAULT_NBEST = 10


class Output:
    """The output flags, checked and with the references read before any work is done."""

    def __init__(self, flags: OutputFlags) -> None:
        self.flags = flags
        self._inline = flags.as_json and flags.output == "-"
        if self._inline and flags.to:
            raise RescoreError("--json and --to cannot share standard output: give one a file, -o")
        self._format = flags.to.lower() if flags.to else None
        if self._format in _LATTICE_FORMATS:
            self.wanted = Wanted(lattice=True)
        else:
            try:
                writer = writers.writer("jsonl" if self._inline else flags.to, flags.output)
            except RescoreError:
                formats = (*writers.FORMATS, *_LATTICE_FORMATS)
                raise RescoreError(unknown("output format", flags.to, formats)) from None
            if flags.nbest and not flags.to and writer.name == "text":
                writer = writers.writer("nbest")
            self._format = writer.name
            nbest = flags.nbest or _DEFAULT_NBEST * writer.nbest
            self.wanted = Wanted(nbest=nbest, confidences=writer.confidences)
        self._first_pass = read_transcripts(flags.first_pass) if flags.first_pass else None
        self._references = read_transcripts(flags.ref) if flags.ref else None
        self._normaliser = Normaliser(unit=flags.unit)
        self._report = self._start_report() if flags.report else None

    def _start_report(self) -> Report:
        from rescore.report import Report

        report = Report(self._references, self._normaliser, first_pass=self._first_pass)
        self.wanted = replace(self.wanted, explain=report.explain)
        return report

    def write(self, batch: Batch) -> None:
        """Rescore, write and sum up. Exits with 1 if any utterance failed."""
        flags, summary = self.flags, Summary(keep_words=self.flags.ref is not None)
        with batch.resumable(
            flags.output,
            self.wanted,
            settings=(flags.ref, flags.first_pass, flags.unit) if self._report else (),
            # Shards may fill one folder together, but not one file.
            shared=self._format == "slf" and not named_as_lattice(flags.output),
            progress=None if flags.output == "-" and sys.stdout.isatty() else track,
            since=cli.began,
        ) as results:
            if self._report:
                results = self._report.watch(results)
            if self._first_pass:
                results = with_first_pass(results, self._first_pass)
            self._write(summary.watch(results))
            self._sum_up(summary)
            if self._report and flags.report:
                self._report.write(flags.report)
        if summary.failed:
            raise typer.Exit(1)

    def _write(self, results: Iterable[Result]) -> None:
        if self._format in _LATTICE_FORMATS:
            from rescore.formats.lattices import write_lattices

            with write_lattices(self.flags.output, self._format) as write:
                for result in results:
                    assert result.lattice is not None
                    write(result.lattice)
        elif self._inline:
            # The object is closed by _sum_up, so that the results need not be held.
            lead = '{"results": ['
            for result in results:
                sys.stdout.write(lead + json.dumps(jsonl.to_dict(result), ensure_ascii=False))
                lead = ", "
            sys.stdout.write("], " if lead == ", " else lead + "], ")
        else:
            writer = writers.writer(self._format)
            with write_text(self.flags.output) as file:
                for piece in writer.stream(map(writer.render, results)):
                    file.write(piece)
                    if self.flags.output == "-":
                        file.flush()

    def _sum_up(self, summary: Summary) -> None:
        record: dict[str, Any] = summary.to_dict()
        for name, share in summary.unknown.shares().items():
            log.info("%s does not know %.1f%% of the lattices' words", name, 100 * share)
        if summary.failed:
            log.error("%d of %d utterances failed", len(summary.failed), summary.utterances)
        if self._references and summary.utterances:  # a shard may be empty
            try:
                after, before = summary.scores(self._references, self._normaliser)
            except RescoreError as error:  # the transcripts are written, so this is no exit 2
                summary.failed[str(self.flags.ref)] = f"{self.flags.ref}: {error}"
                log.error("%s: %s", self.flags.ref, error)
            else:
                record["wer"] = after.total.to_dict()
                if before:
                    record["first_pass_wer"] = before.total.to_dict()
                self._print_errors(after, before)
        if self.flags.as_json:
            print(json.dumps(record, ensure_ascii=False)[self._inline :])

    def _print_errors(self, after: Scores, before: Scores | None) -> None:
        from rescore.metrics import display
        from rescore.metrics.diagnostics import advice

        for warning in advice(after):
            log.warning("%s", warning)
        lines = [display.format_rate(after.total, self.flags.unit)]
        if before:
            first = display.format_rate(before.total, self.flags.unit)
            lines = [f"first pass: {first}", f"rescored:   {lines[0]}"]
        busy = self.flags.output == "-" or self.flags.as_json
        print(*lines, sep="\n", file=sys.stderr if busy else sys.stdout)
