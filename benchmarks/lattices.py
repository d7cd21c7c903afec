"""Reading lattices: the time that it takes, and how true the scores from Julius's graphs are."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import DATA, print_table, timed
from rescore.config.settings import Config
from rescore.formats.lattices import read_lattices
from rescore.io.reading import open_binary, read_text
from rescore.pipeline.rescorer import Rescorer

JAPANESE = DATA / "japanese"
TIMED = {
    "PocketSphinx SLF, gzip": DATA / "english/dense/lat",
    "Julius graphs, xz": JAPANESE / "jsut/lattices.log.xz",
    "Julius 100-best lists, xz": JAPANESE / "jsut/nbest.log.xz",
}
GRAPHS = {
    "JSUT, `-graphrange -1`": JAPANESE / "jsut/lattices.log.xz",
    "JSUT, default `-graphrange`": JAPANESE / "jsut/lattices-default-graphrange.log.xz",
    "Common Voice, `-graphrange -1`": JAPANESE / "common-voice/lattices.log.xz",
}


def speed(path: Path) -> tuple[str, ...]:
    """Utterances, arcs, megabytes of text, and the least CPU seconds of three readings."""
    unpacked = 0
    for name in path.iterdir() if path.is_dir() else [path]:
        with open_binary(name) as file:
            unpacked += len(file.read())
    readings = [timed(lambda: [x.n_arcs for x in read_lattices(path)]) for _ in range(3)]
    arcs, seconds = min(readings, key=lambda reading: reading[1])
    return f"{len(arcs)}", f"{sum(arcs):,}", f"{unpacked / 1e6:.0f}", f"{seconds:.2f}"


def agreement() -> Iterator[tuple[str, int, int]]:
    """Rescore with Julius's own bigram and weights, and compare with what Julius printed."""
    bigram = JAPANESE / "lm/bigram.arpa.xz"
    rescorer = Rescorer(Config().override(lm=bigram, beam=math.inf))
    # Julius adds the weighted unigram of </s>, and charges <s> and </s> the penalty.
    constant = 9 * float(re.findall(r"(\S+)\t</s>\n", read_text(bigram))[0]) + 2 * -2
    for name, log in GRAPHS.items():
        stated = map(float, re.findall(r"\nscore1: (\S+)", read_text(log)))
        near = same = 0
        for result, score in zip(map(rescorer.rescore, read_lattices(log)), stated, strict=True):
            near += abs(result.score / math.log(10) + constant - score) <= 0.1
            same += [w.token for w in result.words] == [w.token for w in result.first_pass or ()]
        yield name, near, same


def main() -> None:
    header = ["Input", "Utterances", "Arcs", "MB of text", "CPU seconds"]
    print_table(header, [(name, *speed(path)) for name, path in TIMED.items()])
    print_table(["Graphs", "Best score within 0.1 of Julius's", "The same words"], agreement())


if __name__ == "__main__":
    main()
