import gzip
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from rescore.errors import InputError
from rescore.lm.ngram.model import NgramModel

STORED = Path(__file__).parents[2] / "stored"


def listed(model):
    return {
        " ".join(model.words[id] for id in row): (log_prob, backoff)
        for ngrams, log_probs, backoffs in model.orders()
        for row, log_prob, backoff in zip(
            ngrams, log_probs, np.zeros(len(ngrams)) if backoffs is None else backoffs, strict=True
        )
    }


def assert_same(model, expected):
    ours, theirs = listed(model), listed(expected)
    assert ours.keys() == theirs.keys()
    assert np.array([ours[key] for key in theirs]) == approx(np.array([*theirs.values()]), abs=1e-5)
    assert model.backward == expected.backward


@pytest.mark.parametrize(
    "binary, text",
    [("tiny2", "tiny2"), ("tiny3", "tiny3"), ("tiny_lr2_rl3", "tiny3_backward")],
)
def test_every_entry_equals_the_arpa_it_was_made_from(data, binary, text):
    folder = data / "julius-output/tiny"
    expected = NgramModel.load(folder / f"{text}.arpa", backward="backward" in text)
    assert_same(NgramModel.load(folder / f"{binary}.bingram"), expected)


def old_bingram(model, version, encoding="euc_jp"):
    """A backward trigram as Julius 3 stored it: big-endian, with its bigrams indexed forward."""
    names = [{"<s>": "</s>", "</s>": "<s>"}.get(word, word) for word in model.words]
    text = "\0".join([*names, ""]).encode(encoding)
    one, two, three = model.orders()
    two = two.take(np.lexsort(two.ngrams.T))
    rows = {tuple(gram): row for row, gram in enumerate(two.ngrams.tolist())}
    parents = np.array([rows[a, b] for a, b, _ in three.ngrams.tolist()])
    three, parents = three.take(np.argsort(parents, kind="stable")), np.sort(parents)
    kept = np.arange(len(rows))
    if version == 4:
        kept = np.union1d(parents, np.flatnonzero(two.backoff))
    numbers = np.full(len(rows), 255 << 16)
    numbers[kept] = np.arange(len(kept))

    def runs(owners, n):
        sizes = np.bincount(owners, minlength=n)
        return np.where(sizes, np.cumsum(sizes) - sizes, -1), sizes

    def pack(kind, *arrays):
        return b"".join(np.asarray(array).astype(">" + kind).tobytes() for array in arrays)

    def logs(*arrays):
        return pack("f4", *(array / np.log(10) for array in arrays))

    def short(indexes):
        return pack("u1", indexes >> 16) + pack("u2", indexes)

    starts, sizes = runs(two.ngrams[:, 1], len(names))
    later_starts, later_sizes = runs(numbers[parents], len(kept))
    header = f"julius_bingram_v{version}\nword=2byte(unsigned short)" + " byteorder=BE" * (
        version > 3
    )
    parts = [
        (header + "\n").encode().ljust(512, b"\xff"),
        pack("u4", model.counts, [len(kept)] * (version == 4), [len(text)]) + text,
        logs(one.log_prob, 0 * one.backoff, one.backoff) + pack("u4", starts),
        pack("u2", sizes, two.ngrams[:, 0]) + logs(0 * two.log_prob - 1, two.log_prob),
        short(numbers) * (version == 4) + logs(two.backoff[kept]),
        short(later_starts) if version == 4 else pack("u4", later_starts),
        pack("u2", later_sizes, three.ngrams[:, 2]) + logs(three.log_prob),
    ]
    return b"".join(parts)


@pytest.mark.parametrize("version", [3, 4])
def test_the_formats_of_julius_3(tmp_path, version):
    expected = NgramModel.load(STORED / "ngram.arpa", backward=True)
    (tmp_path / "old.bingram.gz").write_bytes(gzip.compress(old_bingram(expected, version)))
    assert_same(NgramModel.load(tmp_path / "old.bingram.gz"), expected)


def test_version_5_that_mkbingram_converted_from_version_4():
    expected = NgramModel.load(STORED / "ngram.arpa", backward=True)
    assert_same(NgramModel.load(STORED / "ngram-converted.bingram"), expected)


def test_a_cut_or_damaged_file_is_refused(tmp_path):
    whole, path = (STORED / "ngram-converted.bingram").read_bytes(), tmp_path / "m.bingram"
    for size in range(20, len(whole), 7):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut off"):
            NgramModel.load(path)
    refused = 0
    for at in range(512, len(whole), 3):
        path.write_bytes(whole[:at] + b"\xfe" + whole[at + 1 :])
        try:
            assert np.isfinite(NgramModel.load(path).score("本 です"))
        except InputError:
            refused += 1
    assert refused > 30
