import random
import re
import shutil
import subprocess
from functools import cache

import pytest

from rescore.errors import RescoreError
from rescore.formats.transcripts import read_transcripts
from rescore.io.width import width
from rescore.metrics.alignment import WEIGHTS, Step, align, count_errors
from rescore.metrics.counts import ErrorCounts
from rescore.metrics.display import format_alignment
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.scoring import score


def random_pairs(count, longest=9):
    rng = random.Random(1)
    return [
        [rng.choices("abcd", k=rng.randint(0, longest)) for _ in range(2)] for _ in range(count)
    ]


def cheapest(a, b, substitution, deletion, insertion):
    @cache
    def rest(i, j):
        if i == len(a) or j == len(b):
            return (len(a) - i) * deletion + (len(b) - j) * insertion
        return min(
            rest(i + 1, j + 1) + substitution * (a[i] != b[j]),
            rest(i + 1, j) + deletion,
            rest(i, j + 1) + insertion,
        )

    return rest(0, 0)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_alignments_are_cheapest_and_spell_both_sides(weights):
    pairs = random_pairs(400)
    sides = [{str(k): pair[side] for k, pair in enumerate(pairs)} for side in (0, 1)]
    for (a, b), row in zip(pairs, score(*sides, weights=weights).counts.tolist(), strict=True):
        steps, counts = align(a, b, weights), count_errors(a, b, weights)
        assert counts == ErrorCounts(*row)
        assert [s.reference for s in steps if s.reference] == a
        assert [s.hypothesis for s in steps if s.hypothesis] == b
        assert all((s.kind == "hit") == (s.reference == s.hypothesis) for s in steps)
        cost = sum(n * c for n, c in zip(row[1:], WEIGHTS[weights], strict=True))
        assert cost == cheapest(a, b, *WEIGHTS[weights])


def test_a_whole_recording_aligns_as_jiwer_does():
    jiwer = pytest.importorskip("jiwer")
    rng = random.Random(2)
    a = rng.choices("abcdefgh", k=5000)  # several blocks of rows
    b = [w for unit in a for w in rng.choice([[unit]] * 6 + [[], ["x"], [unit, "a"]])]
    theirs = jiwer.process_words(" ".join(a), " ".join(b))
    steps = align(a, b)
    assert [s.hypothesis for s in steps if s.hypothesis] == b
    errors = theirs.substitutions + theirs.deletions + theirs.insertions
    assert sum(s.reference != s.hypothesis for s in steps) == errors


def test_sclites_weights_change_the_kinds_of_error():
    assert count_errors(["a", "b"], ["b", "c"]) == ErrorCounts(substitutions=2)
    assert count_errors(["a", "b"], ["b", "c"], "sclite") == ErrorCounts(1, 0, 1, 1)
    with pytest.raises(RescoreError, match="choose from equal, sclite, htk"):
        count_errors([], [], "nist")


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs sclite")
def test_ties_fall_as_in_sclite(tmp_path):
    pairs = random_pairs(1500, longest=12)
    paths = [tmp_path / "ref", tmp_path / "hyp"]
    for side, path in enumerate(paths):
        path.write_text("".join(f"{' '.join(p[side])} (s_{k})\n" for k, p in enumerate(pairs)))
    command = ["sctk", "sclite", "-r", paths[0], "-h", paths[1], "-i", "spu_id", "-o", "pra"]
    printed = subprocess.run([*command, "stdout"], capture_output=True, text=True).stdout
    theirs = dict(re.findall(r"id: \((\S+)\)\nScores: \(#C #S #D #I\) (.*)", printed))
    ours = score(*map(read_transcripts, paths), weights="sclite")
    rows = (" ".join(map(str, row)) for row in ours.counts.tolist())
    assert dict(zip(ours.ids, rows, strict=True)) == theirs


def test_sclites_counts_on_real_speech(data):
    files = (read_transcripts(data / "english/dense" / name) for name in ("text", "hyp"))
    ours = score(*files, weights="sclite")
    lines = (data / "english/expected/sclite-first-pass.tsv").read_text().splitlines()[1:]
    expected = {id: list(map(int, row)) for id, *row in map(str.split, lines)}
    assert dict(zip(ours.ids, ours.counts.tolist(), strict=True)) == expected


@pytest.mark.parametrize(
    ("reference", "hypothesis", "sclite"),
    [
        ("trn/csrnab.ref", "trn/csrnab.hyp", (1263, 131, 12, 26)),
        ("trn/tests.ref", "trn/tests.hyp", (139, 79, 48, 40)),
        ("stm-ctm/lvc_refm.stm", "stm-ctm/lvc_hypm.ctm", (23, 9, 21, 33)),
    ],
)
def test_nists_own_samples(data, reference, hypothesis, sclite):
    files = (read_transcripts(data / "formats" / name) for name in (reference, hypothesis))
    assert score(*files, Normaliser(ignore_case=True), weights="sclite").total == ErrorCounts(
        *sclite
    )


def test_shown_alignments_pair_words_that_look_alike_and_keep_the_counts():
    (steps,) = score({"u": "and sift it in"}, {"u": "and shifted in"}).alignments()
    assert steps[1:3] == (Step("substitution", "sift", "shifted"), Step("deletion", "it", ""))
    pairs = random_pairs(200)
    scores = score(*({str(k): pair[side] for k, pair in enumerate(pairs)} for side in (0, 1)))
    for (a, b), steps in zip(pairs, scores.alignments(), strict=True):
        assert ErrorCounts.of(step.kind for step in steps) == count_errors(a, b)
        assert [[s[side] for s in steps if s[side]] for side in (1, 2)] == [a, b]


def test_counts_add_up_and_an_empty_reference_has_no_rate():
    total = sum([ErrorCounts(1, 1), ErrorCounts(6, 0, 2, 1)])
    assert (total.rate, total.correct, total.accuracy) == (0.4, 0.7, 0.6)
    assert ErrorCounts(insertions=2).rate is None
    with pytest.raises(ValueError, match="negative"):
        ErrorCounts(hits=-1)


def test_a_long_japanese_alignment_wraps_and_lines_up():
    said = list("日本語のa文" * 34)[:200]
    heard = [*said[:130], "x", *said[131:]]
    lines = format_alignment(align(said, heard), 60, gap="").split("\n")
    assert len(lines) > 15
    assert max(map(width, lines)) <= 60
    (row,) = (k for k, line in enumerate(lines) if line.strip() == "S")
    assert width(lines[row - 1].partition("x")[0]) == lines[row].index("S")


def test_an_alignment_shows_gaps_and_spells_out_control_characters():
    steps = [Step("deletion", "今日", ""), Step("insertion", "", "\x1b"), Step("hit", "は", "は")]
    assert format_alignment(steps) == "REF: 今日 **** は\nHYP: **** \\x1b は\n     D    I"
