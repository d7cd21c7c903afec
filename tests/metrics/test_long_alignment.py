"""The banded search against whole tables, every reading, and sclite."""

import itertools
import random
import re
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest

from rescore.errors import RescoreError
from rescore.formats.transcripts import read_transcripts
from rescore.metrics.alignment import WEIGHTS, align, count_errors
from rescore.metrics.metric import Metric
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.scoring import score

needs_sclite = pytest.mark.skipif(not shutil.which("sctk"), reason="needs sclite")


def garbled(rng, said, vocabulary, share):
    """With scattered errors, and now and then a passage that is skipped or made up."""
    heard = []
    for word in said:
        other = rng.choice(vocabulary)
        heard += rng.choice([[], [other], [word, other]]) if rng.random() < share else [word]
    for _ in range(rng.choice([0, 0, 1, 3])):
        at, size = rng.randrange(len(heard)), rng.randrange(len(said) // 4)
        heard[at : at + rng.choice([0, size])] = rng.choices(vocabulary, k=rng.choice([0, size]))
    return heard


def by_whole_table(a, b, substitution, deletion, insertion):
    """The kinds of the steps, with ties settled from the end."""
    units, steps = np.array(b), insertion * np.arange(len(b) + 1)
    table = [steps]
    for unit in a:
        row = table[-1] + deletion
        row[1:] = np.minimum(row[1:], table[-1][:-1] + substitution * (units != unit))
        table.append(np.minimum.accumulate(row - steps) + steps)
    i, j, kinds = len(a), len(b), []
    while i or j:
        differ = i and j and a[i - 1] != b[j - 1]
        if i and j and table[i][j] == table[i - 1][j - 1] + substitution * differ:
            i, j, kind = i - 1, j - 1, "substitution" if differ else "hit"
        elif j and table[i][j] == table[i][j - 1] + insertion:
            j, kind = j - 1, "insertion"
        else:
            i, kind = i - 1, "deletion"
        kinds.append(kind)
    return kinds[::-1]


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_band_finds_the_very_path_of_the_whole_table(weights):
    rng = random.Random(weights)
    for size, kinds, share in itertools.product((60, 300, 1100), (1, 3, 400), (0.02, 0.3, 1)):
        vocabulary = [f"w{k}" for k in range(kinds)]
        said = rng.choices(vocabulary, k=size)
        a, b = ["a", *said], ["b", *garbled(rng, said, vocabulary, share)]
        found = [step.kind for step in align(a, b, weights)]
        assert found == by_whole_table(a, b, *WEIGHTS[weights])


def random_items(rng, size, words, depth=0):
    return tuple(
        tuple(
            random_items(rng, rng.randint(0, 2), words, depth + 1) for _ in range(rng.randint(2, 3))
        )
        if depth < 2 and rng.random() < 0.25 / (1 + depth)
        else rng.choice(words)
        for _ in range(size)
    )


def readings(items):
    choices = [[(i,)] if isinstance(i, str) else [r for c in i for r in readings(c)] for i in items]
    return {sum(parts, ()) for parts in itertools.product(*choices)}


def cost(steps, weights):
    prices = dict(zip(("substitution", "deletion", "insertion"), WEIGHTS[weights], strict=True))
    return sum(prices.get(step.kind, 0) for step in steps)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_alternatives_on_both_sides_give_the_cheapest_of_all_readings(weights):
    rng = random.Random(3)
    for _ in range(120):
        said, heard = (random_items(rng, rng.randint(0, 5), "abc") for _ in range(2))
        steps = Metric(weights=weights).align(said, heard)
        pairs = itertools.product(readings(said), readings(heard))
        assert cost(steps, weights) == min(cost(align(*pair, weights), weights) for pair in pairs)
        assert tuple(step.reference for step in steps if step.reference) in readings(said)
        assert tuple(step.hypothesis for step in steps if step.hypothesis) in readings(heard)


@pytest.mark.parametrize("weights", ["equal", "sclite"])
@pytest.mark.parametrize("both_sides", [False, True])
def test_a_whole_recording_with_alternatives_costs_what_its_parts_do(weights, both_sides):
    rng, metric = random.Random(4), Metric(weights=weights)
    said, heard, expected = [], [], 0
    for part in range(400):
        words = [f"{word}{part}" for word in "abc"]
        a = random_items(rng, rng.randint(0, 6), words)
        b = random_items(rng, rng.randint(0, 6), words, 0 if both_sides else 2)
        expected += cost(metric.align(a, b), weights)
        anchor = [f"x{part}-{k}" for k in range(14)]  # too long to be worth crossing
        said += [*a, *anchor]
        heard += [*b, *anchor]
    assert cost(metric.align(tuple(said), tuple(heard)), weights) == expected


def as_trn(items):
    return " ".join(
        i if isinstance(i, str) else "{ " + " / ".join(as_trn(c) or "@" for c in i) + " }"
        for i in items
    )


def sclites_counts(reference, hypothesis, *flags):
    formats = [
        [path, path.suffix[1:] if path.suffix in (".stm", ".ctm") else "trn"]
        for path in (reference, hypothesis)
    ]
    command = ["sctk", "sclite", "-r", *formats[0], "-h", *formats[1], "-i", "rm", *flags]
    printed = subprocess.run([*command, "-o", "pra", "stdout"], capture_output=True).stdout
    rows = re.findall(rb"id: \((\S+)\)\n(?:.*\n)*?Scores: \(#C #S #D #I\) (.*)", printed)
    return {id.decode(): list(map(int, row.split())) for id, row in rows}


def our_counts(reference, hypothesis, flags):
    marks = {"optional_words": "-D" in flags, "fragments": "-F" in flags}
    files = map(read_transcripts, (reference, hypothesis))
    found = score(*files, Normaliser("sclite"), weights="sclite", **marks)
    return dict(zip(found.ids, found.counts.tolist(), strict=True))


@needs_sclite
@pytest.mark.parametrize("flags", [(), ("-D",), ("-F",), ("-D", "-F")])
def test_sclites_counts_with_alternatives_optional_words_and_fragments(tmp_path, flags):
    rng = random.Random(5)
    words = re.split(" ", "a b ab ba A b* a b ab (a) (ab) a- -a -b ab- (a-) (-b) - É é")
    paths = [tmp_path / "ref", tmp_path / "hyp"]
    for path in paths:
        sizes = [rng.randint(0, 10) for _ in range(400)] + [350]
        lines = (as_trn(random_items(rng, size, words, rng.choice([0, 2]))) for size in sizes)
        path.write_text("".join(f"{line} (s_{k})\n" for k, line in enumerate(lines)), "utf-8")
    assert our_counts(*paths, flags) == sclites_counts(*paths, "-e", "utf-8", *flags)


@needs_sclite
@pytest.mark.parametrize("flags", [(), ("-D", "-F")])
@pytest.mark.parametrize(
    "names",
    [
        ("trn/csrnab.ref", "trn/csrnab.hyp"),
        ("trn/tests.ref", "trn/tests.hyp"),
        ("stm-ctm/lvc_refm.stm", "stm-ctm/lvc_hypm.ctm"),
    ],
)
def test_sclites_counts_on_nists_samples(data, names, flags):
    paths = [data / "formats" / name for name in names]
    ours, theirs = our_counts(*paths, flags), sclites_counts(*paths, *flags)
    assert sorted(ours.values()) == sorted(theirs.values())


def test_an_utterance_past_the_limit_is_refused_with_advice():
    with pytest.raises(RescoreError, match="10,000,000 words or characters, which is the limit"):
        score({"u": "abcdefghij " * 1_000_001}, {"u": "a"}, Normaliser(unit="char"))


def test_ctrl_c_stops_a_long_alignment():
    said, heard = (list(side) * 1_000_000 for side in ("ab", "cd"))  # takes minutes
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.7)
    began = time.process_time()
    try:
        with pytest.raises(KeyboardInterrupt):
            count_errors(said, heard)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert time.process_time() - began < 5
