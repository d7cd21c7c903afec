import gzip
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from rescore.errors import InputError
from rescore.io import array_file
from rescore.io.array_file import kind_of, load_arrays, save_arrays
from rescore.lm.ngram.model import NgramModel

STORED = Path(__file__).parent.parent / "stored"


def test_the_stored_binary_still_opens():
    model = NgramModel.load(STORED / "ngram-v1.bin")
    assert model.score("この 本 です") == approx(-(0.3 + 0.12 + 0.08 + 0.02) * math.log(10))
    # These come from the one state that has enough words to be hashed.
    for n in range(12):
        assert model.probabilities([model.ids(["第", f"{n}"])]) == approx([-n / 4], abs=1e-6)


def test_arrays_and_values_come_back(tmp_path):
    arrays = {"none": np.empty((0, 3)), "odd": np.arange(5, dtype="u1"), "grid": np.eye(400)[::2]}
    save_arrays(tmp_path / "a", "test", 1, {"名": [1, None]}, arrays)
    (tmp_path / "a.gz").write_bytes(gzip.compress((tmp_path / "a").read_bytes()))
    for path in (tmp_path / "a", tmp_path / "a.gz"):
        meta, loaded = load_arrays(path, "test", 2)
        assert (meta, kind_of(path)) == ({"名": [1, None]}, "test")
        for name, array in arrays.items():
            np.testing.assert_array_equal(loaded[name], array, strict=True)
            assert not loaded[name].flags.writeable


def test_another_kind_or_a_newer_version_is_refused(tmp_path):
    for kind, version, message in [
        ("ngram", 2, "version 2.*upgrade"),
        ("mixture", 1, "kind 'mixture'"),
        ("ngram", 1, "damaged: the array 'text' is absent"),
    ]:
        save_arrays(tmp_path / "m", kind, version, {}, {})
        with pytest.raises(InputError, match=message):
            NgramModel.load(tmp_path / "m")


def test_any_cut_and_any_changed_byte_is_refused(tmp_path):
    path = tmp_path / "a"
    save_arrays(path, "test", 1, {}, {"x": np.arange(16.0), "y": np.arange(64, dtype="u1")})
    whole = path.read_bytes()
    for at in range(0, len(whole), 3):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :]):
            path.write_bytes(content)
            with pytest.raises(InputError):
                load_arrays(path, "test", 1)


def test_a_large_file_is_sampled_from_end_to_end(tmp_path, monkeypatch):
    monkeypatch.setattr(array_file, "_BLOCK", 64)
    monkeypatch.setattr(array_file, "_MOST_CHECKED", 10)
    save_arrays(tmp_path / "a", "test", 1, {}, {"x": np.ones(800)})
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:-640] + bytes(640))
    with pytest.raises(InputError, match="damaged near byte"):
        load_arrays(tmp_path / "a", "test", 1)
