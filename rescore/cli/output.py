"""Writing a run's results and its summary, for `run` and `transcribe`."""

from __future__ import annotations

import json
import logging
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from rescore.cli.flags.run import OutputFlags, ShardFlags
from rescore.cli.progress import track
from rescore.errors import RescoreError, unknown
from rescore.formats import results as writers
from rescore.formats.lattices.folders import named_as_lattice
from rescore.formats.results import jsonl
from rescore.formats.transcripts import read_transcripts
from rescore.io.writing import write_text
from rescore.metrics.normalisers import Normaliser
from rescore.pipeline.batch import Sources, rescore_sources
from rescore.pipeline.first_pass import with_first_pass
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.pipeline.summary import Summary
from rescore.pipeline.utterances import Source
from rescore.result import Result

if TYPE_CHECKING:
    from rescore.metrics.scoring import Scores
    from rescore.pipeline.resume.journal import Journal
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
        self._report = self._start_report(flags.report) if flags.report else None

    def _start_report(self, path: Path) -> Report:
        from rescore.report import Report

        others = (self.flags.output, self.flags.ref, self.flags.first_pass)
        if path.is_dir() or path.resolve() in [Path(other).resolve() for other in others if other]:
            raise RescoreError(f"{path}: --report needs a file of its own, such as report.html")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise RescoreError(f"{path}: cannot be written: {folder} is no folder open to writing")
        report = Report(self._references, self._normaliser, first_pass=self._first_pass)
        self.wanted = replace(self.wanted, explain=report.explain)
        return report

    def run(
        self, rescorer: Rescorer, sources: Sources | Iterator[Source], where: ShardFlags
    ) -> None:
        """Rescore, write and sum up. Exits with 1 if any utterance failed."""
        summary = Summary(keep_words=self.flags.ref is not None)
        with self._journal(rescorer, where) if callable(sources) else nullcontext() as journal:
            results = rescore_sources(rescorer, sources, self.wanted, where.workers, journal)
            with closing(results):
                self._write(summary.watch(self._watched(results, sources)))
            self._sum_up(summary)
            if self._report and self.flags.report:
                self._report.write(self.flags.report)
        if summary.failed:
            raise typer.Exit(1)

    def _journal(
        self, rescorer: Rescorer, where: ShardFlags
    ) -> AbstractContextManager[Journal | None]:
        if self.flags.output == "-":
            return nullcontext()
        from rescore.pipeline.resume.fingerprints import of_settings
        from rescore.pipeline.resume.journal import journal_beside

        explained = (self.flags.ref, self.flags.first_pass, self.flags.unit) if self._report else ()
        settings = of_settings(rescorer, self.wanted, explained)
        # Shards may fill one folder together, but not one file.
        together = self._format == "slf" and not named_as_lattice(self.flags.output)
        return journal_beside(self.flags.output, settings, where.share if together else None)

    def _watched(
        self, results: Iterable[Result], sources: Sources | Iterator[Source]
    ) -> Iterable[Result]:
        if self._report:
            results = self._report.watch(results)
        if self._first_pass:
            results = with_first_pass(results, self._first_pass)
        if callable(sources) and not (self.flags.output == "-" and sys.stdout.isatty()):
            results = track(results, "rescoring", lambda: sum(1 for _ in sources()))
        return results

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
