"""How the cost of a lattice grows with its length, and whether long ones get the right answers.

Chains are the English test lattices joined end to end. A ladder is two copies of a chain whose
paths may change over at each join, with no times: no node but its ends is on every path.
"""

from __future__ import annotations

import json
import random
from collections.abc import Sequence
from itertools import accumulate, groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.harness import BUILD, DATA, RESCORE, Command, Cost, made, measure, print_table
from rescore import Lattice, Weights, read_lattices, read_transcripts, write_lattices
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM
from rescore.metrics.alignment import align
from rescore.search.oracle import oracle
from rescore.search.paths import nbest
from rescore.tokens import NULL, Token, parse_token
from tests import random_lattices as small

TEST = DATA / "english" / "long" / "test"
SLOTS = 100_000
PAUSE = 0.3  # seconds between two parts of a chain
NEAR_A_JOIN = 2  # words: a trigram's history
SMALL_LATTICES = 2000


def sausage(folder: Path) -> None:
    """Each slot has `yes` at a posterior of 0.731, and `no`."""
    source, label = np.divmod(np.arange(2 * SLOTS), 2)
    tokens, times = [parse_token("yes"), parse_token("no")], 0.3 * np.arange(SLOTS + 1)
    scores, weights = (
        {ACOUSTIC: -1.0 - label, FIRST_PASS_LM: 0.0 * label},
        Weights({FIRST_PASS_LM: 1}),
    )
    lattice = Lattice.build(
        "s", source, source + 1, label, tokens, scores, times=times, weights=weights
    )
    with write_lattices(folder / "sausage.slf") as write:
        write(lattice)
    cost = measure([*RESCORE, "run", folder / "sausage.slf", "--to", "ctm"])
    confidences = [line.split()[-1] for line in cost.output.splitlines()]
    row = [f"{len(confidences):,}", ", ".join(sorted(set(confidences)))]
    print_table(
        ["Words of the sausage", "Confidences", "CPU seconds", "Peak MB"],
        [[*row, f"{cost.cpu:.1f}", f"{cost.megabytes:.0f}"]],
    )


def joined(parts: Sequence[Lattice], rails: int) -> Lattice:
    """A chain, or with two rails a ladder."""
    numbers: dict[Token, int] = {NULL: 0}
    arcs: list[tuple[ArrayLike, ...]] = []
    times, ends, seconds = [np.zeros(1)], [0], 0.0
    for part in parts:
        label = np.array([numbers.setdefault(token, len(numbers)) for token in part.tokens])
        starts = [sum(map(len, times)) + rail * part.n_nodes for rail in range(rails)]
        for start in starts:
            arcs += [([end], [start], [0], [0.0]) for end in ends]
            scores = part.columns[ACOUSTIC]
            arcs.append((part.source + start, part.target + start, label[part.label], scores))
            times.append(part.times + seconds)
        ends, seconds = [s + part.n_nodes - 1 for s in starts], seconds + part.times[-1] + PAUSE
    arcs += [([end], [ends[-1] + 1], [0], [0.0]) for end in ends]
    source, target, label, scores = (np.concatenate(column) for column in zip(*arcs, strict=True))
    known = np.concatenate([*times, [seconds]]) if rails == 1 else None
    return Lattice.build("long", source, target, label, [*numbers], {ACOUSTIC: scores}, times=known)


class Long:
    """The files of one long lattice, of about so many minutes."""

    def __init__(self, folder: Path, minutes: int, rails: int) -> None:
        parts: list[Lattice] = []
        self.files, seconds = [], 0.0
        for path in sorted((TEST / "lat").iterdir()):
            if seconds < 60 * minutes:
                self.files.append(path)
                parts += read_lattices(path)
                seconds += parts[-1].times[-1] + PAUSE
        said, self.stem = read_transcripts(TEST / "text"), folder / f"{minutes}-{rails}"
        self.path, self.ref = self.stem / "long.slf", self.stem / "text"
        self.stem.mkdir()
        with write_lattices(self.path) as write:
            write(joined(parts, rails))
        self.ref.write_text(" ".join(["long", *(word for p in parts for word in said[p.id])]))

    def commands(self) -> dict[str, Command]:
        run: Command = [*RESCORE, "run", self.path, *model()]
        ref: Command = ["--ref", self.ref]
        return {
            "CTM": [*run, "--to", "ctm"],
            "MBR": [*run, "--decode", "mbr"],
            "100-best": [*run, "--nbest", 100],
            "Oracle": [*RESCORE, "lattice", "oracle", self.path, *ref, "--json"],
            "Report": [*run, *ref, "--report", self.stem / "report.html"],
            "Tuning": [*RESCORE, "tune", self.path, *model()[:2], *ref, "-o", self.stem / "c.yaml"],
        }


def model() -> Command:
    def compile(path: Path) -> None:
        measure([*RESCORE, "lm", "compile", DATA / "english" / "trigram.arpa.xz", "-o", path])

    trigram = made(BUILD / "speed" / "trigram.bin", compile)
    return ["--lm", trigram, "--lm-scale", 11, "--word-penalty", -5]


def growth(name: str, short: Long, long: Long, tasks: Sequence[str]) -> dict[str, Cost]:
    """Print what each task costs on both, and return its cost on the longer."""
    costs = {task: [measure(each.commands()[task], 2) for each in (short, long)] for task in tasks}
    print_table(
        [name, "CPU seconds", "Ratio", "Peak MB", "Ratio"],
        (
            [
                task,
                f"{a.cpu:.1f} / {b.cpu:.1f}",
                f"{b.cpu / a.cpu:.1f}",
                f"{a.megabytes:.0f} / {b.megabytes:.0f}",
                f"{b.megabytes / a.megabytes:.1f}",
            ]
            for task, (a, b) in costs.items()
        ),
    )
    return {task: pair[1] for task, pair in costs.items()}


def differences(whole: Sequence[str], apart: str) -> list[int]:
    """A chain's words, their edits against its parts', and those in runs far from any join."""
    parts = [line.split()[1:] for line in apart.splitlines()]
    joins, place, edits, far = np.array([0, *accumulate(map(len, parts))]), 0, 0, 0
    steps = align([word for part in parts for word in part], whole)
    for is_same, group in groupby(steps, lambda step: step.kind == "hit"):
        run, start = list(group), place
        place += sum(step.kind != "insertion" for step in run)
        if not is_same:
            is_near = ((start - NEAR_A_JOIN <= joins) & (joins <= place + NEAR_A_JOIN)).any()
            edits, far = edits + len(run), far + len(run) * (not is_near)
    return [len(whole), edits, far]


def against_its_parts(chain: Long, costs: dict[str, Cost]) -> None:
    run: Command = [*RESCORE, "run", *chain.files, *model()]
    ctm = [line.split()[4] for line in costs["CTM"].output.splitlines()]
    mbr = costs["MBR"].output.split()[1:]
    print_table(
        ["Chain against its parts", "Words", "That differ", "Away from the joins"],
        [
            ["CTM", *differences(ctm, measure(run).output)],
            ["MBR", *differences(mbr, measure([*run, "--decode", "mbr"]).output)],
        ],
    )
    apart = measure([*RESCORE, "lattice", "oracle", *chain.files, "--ref", TEST / "text", "--json"])
    errors = [json.loads(cost.output)["errors"] for cost in (costs["Oracle"], apart)]
    print_table(["Oracle errors of the chain", "Of its parts"], [errors])


def against_brute_force() -> None:
    weights, lists, oracles = Weights(word_penalty=0.4), 0, 0
    for seed in range(SMALL_LATTICES):
        lattice, rng = small.random_lattice(seed), random.Random(seed)
        best = small.best_by_sentence(lattice, weights)
        listed = [tuple(each.text.split()) for each in nbest(lattice, weights, 10_000)]
        lists += listed == sorted(best, key=lambda words: -best[words])
        reference = rng.choices("abcはz", k=rng.randint(0, 6))
        least = min(small.edit_distance(words, reference) for words in best)
        oracles += oracle(lattice, reference).errors == least
    print_table(
        ["Small random lattices", "N-best lists equal to brute force", "Oracles"],
        [[SMALL_LATTICES, lists, oracles]],
    )


def main() -> None:
    against_brute_force()
    with TemporaryDirectory() as name:
        folder = Path(name)
        sausage(folder)
        short, long = (Long(folder, minutes, 1) for minutes in (6, 60))
        against_its_parts(long, growth("Chain, 6 / 60 minutes", short, long, [*long.commands()]))
        short, long = (Long(folder, minutes, 2) for minutes in (3, 30))
        growth("Ladder, 3 / 30 minutes", short, long, ["MBR", "100-best", "Oracle", "Report"])


if __name__ == "__main__":
    main()
