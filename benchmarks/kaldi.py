"""Kaldi's binary archives of the dense English lattices: are they read truly, and how fast?

Kaldi's programs are found on the PATH or in `$KALDI_BIN`. They write only single precision, so the
two arc types with doubles are widened here from what they wrote. `lattice-copy` reads those too.
Lattices that are not compact have an arc for each frame, so every tenth is taken.
"""

from __future__ import annotations

import os
import shutil
import struct
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import attrgetter
from pathlib import Path

import numpy as np

from benchmarks.harness import BUILD, DATA, made, measure, print_table
from rescore.formats.lattices import read_lattices, write_lattices
from rescore.io.writing import write_binary
from rescore.lattice import FIRST_PASS_LM, Lattice

FOLDER = BUILD / "kaldi"
WORDS = FOLDER / "dense.words.txt"
READ = (
    "import sys, rescore; "
    "print(sum(x.n_arcs for x in rescore.read_lattices(sys.argv[1], words=sys.argv[2])))"
)


def text_archive(step: int, path: Path) -> None:
    """These lattices have no LM scores, so random graph costs stand in."""
    rng = np.random.default_rng(0)
    with write_lattices(path, words=WORDS if step > 1 else None) as write:
        for lattice in islice(read_lattices(DATA / "english/dense/lat"), 0, None, step):
            costs = {FIRST_PASS_LM: -10 * rng.random(lattice.n_arcs)}
            write(replace(lattice.with_columns(costs), weights=None))


def widened(data: bytes, compact: bool) -> Iterator[bytes]:
    """An archive with each cost as a double."""
    at = 0

    def take(size: int) -> bytes:
        nonlocal at
        at += size
        return data[at - size : at]

    def weight() -> bytes:
        costs = struct.pack("<dd", *struct.unpack("<ff", take(8)))
        return costs + take(4 + 4 * struct.unpack_from("<i", data, at)[0]) if compact else costs

    while at < len(data):
        yield take(data.index(b"vector", at) + 10 - at)
        yield take(16 if compact else 8).replace(b"lattice4", b"lattice8")
        yield (header := take(40))
        for _ in range(struct.unpack_from("<q", header, 24)[0]):
            yield weight()
            yield (count := take(8))
            yield from (take(8) + weight() + take(4) for _ in range(*struct.unpack("<q", count)))


def widen(single: Path, compact: bool, path: Path) -> None:
    with write_binary(path) as file:
        file.writelines(widened(single.read_bytes(), compact))


def same(binary: Lattice, text: Lattice) -> bool:
    """Equal arcs, words and times, and scores to the six digits that Kaldi prints."""
    arrays = attrgetter("source", "target", "label", "times")
    return (
        (binary.id, binary.tokens) == (text.id, text.tokens)
        and all(map(np.array_equal, arrays(binary), arrays(text)))
        and all(np.allclose(binary.columns[n], c, 5.1e-6, 0) for n, c in text.columns.items())
    )


def rows(copy: str) -> Iterator[tuple[object, ...]]:
    for compact, names in (
        (True, "compactlattice44 compactlattice84"),
        (False, "lattice4 lattice8"),
    ):
        name, step = ("dense.ark", 1) if compact else ("tenth.ark", 10)
        source = made(FOLDER / name, partial(text_archive, step))
        command = [copy, f"--write-compact={str(compact).lower()}"]
        single, double = (FOLDER / f"{name}.ark" for name in names.split())
        if not single.exists():
            measure([*command, f"ark:{source}", f"ark:{single}.partial"])
            os.replace(f"{single}.partial", single)
        for path in (single, made(double, partial(widen, single, compact))):
            printed = FOLDER / "printed.txt"
            kaldi = measure([*command, f"ark:{path}", f"ark,t:{printed}"], 3)
            ours = measure([sys.executable, "-c", READ, path, WORDS], 3)
            lattices = (read_lattices(each, words=WORDS) for each in (path, printed))
            equal = [same(*pair) for pair in zip(*lattices, strict=True)]
            printed.unlink()
            yield (
                f"`{path.stem}`",
                f"{int(ours.output):,}",
                f"{sum(equal)} of {len(equal)}",
                f"{ours.cpu:.2f} / {kaldi.cpu:.2f}",
                f"{kaldi.cpu / ours.cpu:.1f}",
            )


def main() -> None:
    if not (copy := shutil.which("lattice-copy", path=os.environ.get("KALDI_BIN"))):
        sys.exit("install conda-forge's kaldi, and set KALDI_BIN to its bin")
    header = ["Arc type", "Arcs", "Equal to the text form", "CPU seconds, rescore / `lattice-copy`"]
    print_table([*header, "Times as fast"], rows(copy))


if __name__ == "__main__":
    main()
