"""`rescore lattice oracle`."""

import json
import logging
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from rescore.cli.flags import grouped
from rescore.cli.flags.scoring import ScoringFlags
from rescore.cli.lattice_input import AsJson, Batch, InputFlags
from rescore.errors import RescoreError
from rescore.formats.transcripts.collection import Content, Entry, Place
from rescore.io.names import as_field
from rescore.lattice import Lattice, Weights
from rescore.metrics.alternatives import Units
from rescore.metrics.counts import ErrorCounts
from rescore.metrics.diagnostics import check, mistakes
from rescore.metrics.display import format_rate
from rescore.metrics.references import References
from rescore.search.oracle import Oracle, joint_oracle, oracle
from rescore.search.paths import best_path

log = logging.getLogger(__name__)


def _best_text(lattice: Lattice) -> str:
    return best_path(lattice, lattice.weights or Weights()).text


class _Oracles:
    """Each lattice's oracle path. Those that share a reference wait until all are read."""

    def __init__(self, references: References, batch: Batch) -> None:
        self.paths: dict[str, Entry] = {}
        self.warnings: dict[str, tuple[str, ...]] = {}
        self.word_arcs = 0
        self._references, self._batch = references, batch
        self._waiting: dict[str, Lattice] = {}
        self._last: Lattice | None = None

    def add(self, lattice: Lattice) -> None:
        id, place = lattice.id, Place(*lattice.segment) if lattice.segment else Place(lattice.id)
        if id in self.paths:
            raise RescoreError("an earlier lattice has the same id, and would share its reference")
        if not self._references.covers(id, place.recording, place.channel):
            raise RescoreError("the references have no such id")
        self.paths[id] = Entry(id, "", place)
        self.word_arcs += int(lattice.is_word.sum())
        if (own := self._references.own(id)) is not None:
            self._search(lattice, own)
        else:
            # Julius gives the first part of a file that it cut the file's name.
            if self._last and id.startswith(f"{self._last.id}_part"):
                self._waiting[self._last.id] = self._last
            self._waiting[id] = lattice
        self._last = lattice

    def _search(self, lattice: Lattice, reference: Content) -> None:
        metric = self._references.metric
        heard = "" if metric.counts_by_word(reference) else _best_text(lattice)
        self._keep(
            lattice, oracle(lattice, metric.reading(reference, heard), metric.normaliser.units)
        )

    def _keep(self, lattice: Lattice, found: Oracle) -> None:
        self.paths[lattice.id] = self.paths[lattice.id]._replace(content=found.path.text)
        if found.warnings:
            self.warnings[lattice.id] = found.warnings
            self._batch.warn(lattice, found.warnings)

    def finish(self) -> None:
        """Search the lattices of each recording as one."""
        waiting, units = self._waiting, self._references.metric.normaliser.units
        if not waiting:
            return
        for id, lattice in waiting.items():
            self.paths[id] = self.paths[id]._replace(content=_best_text(lattice))
        best = [self.paths[id] for id in waiting]
        shares = self._references.share_out(best)
        for ids in self._references.groups(best):
            cut = {id: share for id in ids if isinstance(share := shares.get(id), Units)}
            for id in shares.keys() & set(ids) - cut.keys():
                self._search(waiting[id], shares[id])
            if lattices := [waiting[id] for id in cut]:
                whole = [unit for share in cut.values() for unit in share]
                for pair in zip(lattices, joint_oracle(lattices, whole, units), strict=True):
                    self._keep(*pair)


@grouped
def command(
    inputs: InputFlags,
    ref: Annotated[Path, Option(metavar="FILE", help="The references.")],
    scoring: ScoringFlags,
    as_json: AsJson = False,
) -> None:
    """Print each lattice's path with the fewest errors, and the error rate of those paths."""
    batch, references = Batch(inputs), scoring.references(ref)
    metric, oracles = references.metric, _Oracles(references, batch)
    if caveat := metric.normaliser.word_by_word_caveat:
        log.warning("%s", caveat)
    batch.each(oracles.add)
    oracles.finish()
    paths, total = list(oracles.paths.values()), ErrorCounts()
    if paths:
        scores = references.score(paths)
        check(scores, f"{ref}: no oracle is given")
        for warning in mistakes(scores):
            log.warning("%s", warning)
        for id in scores.unmatched:
            batch.failed[id] = f"{id}: its reference is that of another lattice"
            log.error("%s", batch.failed[id])
        total = scores.total
    density = oracles.word_arcs / total.total if total.total else None
    if as_json:
        shares = references.share_out(paths)
        scored = [path for path in paths if path.id in shares]
        counts = metric.count([shares[p.id] for p in scored], [p.content for p in scored])
        rows = [
            {"id": path.id, "text": path.content, **ErrorCounts(*row).to_dict()}
            for path, row in zip(scored, counts.tolist(), strict=True)
        ]
        record = {"density": density, "lattices": rows, "failed": batch.failed}
        print(
            json.dumps(
                {**total.to_dict(), **record, "warnings": oracles.warnings}, ensure_ascii=False
            )
        )
    else:
        for path in paths:
            print(as_field(path.id), *str(path.content).split())
        if density is not None:
            rate = format_rate(total, metric.normaliser.unit)
            print(f"oracle {rate}; density {density:.1f}", file=sys.stderr)
    batch.exit()
