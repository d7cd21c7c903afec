"""Two workers against one, in a local pool and on Dask, and what 10,000 hours would cost.

It needs two idle cores. The set is the English test lattices several times over, rescored with
the trigram. The workers are up before the clock starts; the command's own start is counted.
"""

from __future__ import annotations

import argparse
import os
import tempfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import psutil

import rescore
from benchmarks.harness import BUILD, DATA, RESCORE, Cost, made, measure, print_table
from benchmarks.loopback import Loopback
from prosody.audio import duration
from rescore.formats.lattices import write_lattices
from rescore.lm.ngram.model import NgramModel

ENGLISH = DATA / "english"
HOURS = 10_000


class Timing(NamedTuple):
    """A command's cost, and the CPU seconds that it took from Dask's processes."""

    command: Cost
    scheduler: float = 0.0
    workers: float = 0.0

    @property
    def cpu(self) -> float:
        return self.command.cpu + self.scheduler + self.workers


def _lay_out(folder: Path, copies: int) -> float:
    """A file for each lattice. Returns the hours of speech."""
    seconds = 0.0
    with write_lattices(folder / "0", "slf") as write:
        for lattice in rescore.read_lattices(ENGLISH / "long" / "test" / "lat"):
            seconds += lattice.times[-1]
            write(lattice)
    for path in list((folder / "0").iterdir()):
        for copy in range(1, copies):
            (folder / str(copy)).mkdir(exist_ok=True)
            os.link(path, folder / str(copy) / f"{copy}-{path.name}")
    return copies * seconds / 3600


def _on_dask(command: list[str | Path], cluster: Loopback) -> Timing:
    def used() -> list[float]:
        processes = (cluster.scheduler, *cluster.workers)
        return [sum(psutil.Process(process.pid).cpu_times()[:2]) for process in processes]

    before = used()
    cost = measure([*command, "--scheduler", cluster.address])
    scheduler, *workers = (b - a for a, b in zip(before, used(), strict=True))
    return Timing(cost, scheduler, sum(workers))


def _time_all(command: list[str | Path], folder: Path) -> dict[str, Timing]:
    timings = {
        "one process": Timing(measure(command)),
        "`--jobs 2`": Timing(measure([*command, "--jobs", "2"])),
    }
    with closing(Loopback(folder)) as cluster:
        for name in ("Dask, 1 worker", "Dask, 2 workers"):
            cluster.add_worker()
            timings[name] = _on_dask(command, cluster)
    return timings


def _decoding_cost() -> float:
    """CPU seconds for a second of speech, from the difference between two lengths of audio."""
    files = sorted((ENGLISH / "audio-dev").rglob("*.flac"))[:3]
    few, more = (measure([*RESCORE, "transcribe", "--no-cache", *files[:n]]) for n in (1, 3))
    return (more.cpu - few.cpu) / sum(map(duration, files[1:]))


def _print_timings(timings: dict[str, Timing]) -> None:
    alone, one = timings["one process"], timings["Dask, 1 worker"]
    rows = [
        (
            name,
            f"{timing.command.wall:.1f}",
            f"{(one if timing.workers else alone).command.wall / timing.command.wall:.2f}",
            f"{timing.cpu:.1f}",
            f"{timing.cpu / alone.cpu - 1:+.0%}",
            f"{timing.command.cpu:.1f} + {timing.scheduler:.1f}" if timing.workers else "",
            "yes" if timing.command.output == alone.command.output else "NO",
        )
        for name, timing in timings.items()
    ]
    header = ["Where", "Seconds", "Speed against one", "CPU seconds", "CPU overhead"]
    print_table([*header, "Command + scheduler", "Same output"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=8, help="of the set; more hide the start")
    copies = parser.parse_args().copies
    arpa = ENGLISH / "trigram.arpa.xz"
    model = made(BUILD / "cluster" / "trigram.bin", lambda path: NgramModel.load(arpa).save(path))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        hours = _lay_out(folder / "lattices", copies)
        options = ["--lm", model, "--lm-scale", "10", "--word-penalty", "-10", "--decode", "mbr"]
        timings = _time_all([*RESCORE, "run", folder / "lattices", *options], folder)
    utterances = timings["one process"].command.output.count("\n")
    print(f"{utterances:,} utterances, {hours:.1f} hours; load {os.getloadavg()[0]:.1f}\n")
    _print_timings(timings)
    two = timings["Dask, 2 workers"]
    costs = {
        "Decoding with PocketSphinx": _decoding_cost(),
        "Rescoring, on the workers": two.workers / hours / 3600,
        "The command's own process": two.command.cpu / hours / 3600,
        "The scheduler": two.scheduler / hours / 3600,
    }
    rows = [(name, f"{HOURS * cost:,.2f}") for name, cost in costs.items()]
    print_table([f"For {HOURS:,} hours", "Core-hours"], rows)


if __name__ == "__main__":
    main()
