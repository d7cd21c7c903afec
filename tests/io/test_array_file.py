import gzip
import math
import os
import signal
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from rescore.errors import InputError
from rescore.io import array_file
from rescore.io.array_file import (
    FileChanged,
    checking_mapped_files,
    kind_of,
    load_arrays,
    save_arrays,
)
from rescore.lm.ngram.model import NgramModel, Order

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


def _big_model(path, shift=0.0):
    words = ["<s>", "</s>", "<unk>", *(f"w{i}" for i in range(5000))]
    unigrams = np.arange(len(words), dtype=np.int32)[:, None]
    NgramModel.from_arrays(words, [Order(unigrams, np.full(len(words), shift - 5))]).save(path)
    os.utime(path, ns=(0, 0))  # as a file that was not written a moment ago
    return path


@pytest.mark.parametrize("new", ["empty", "smaller", "as large"])
def test_a_model_overwritten_in_place_is_named_and_gives_no_bus_error(tmp_path, new):
    path = _big_model(tmp_path / "m.bin")
    model, other = NgramModel.load(path), NgramModel.load(_big_model(tmp_path / "n.bin", 1))
    sources = {
        "empty": os.devnull,
        "smaller": STORED / "ngram-v1.bin",
        "as large": tmp_path / "n.bin",
    }
    with pytest.raises(FileChanged, match=r"m\.bin: changed on disk"), checking_mapped_files():
        ids = model.ids(["w4999"])
        path.write_bytes(Path(sources[new]).read_bytes())
        model.table.follow(ids, 0)  # as the search does: native code, with no check of its own
    for use in (lambda: model.score("w4999"), lambda: model.save(tmp_path / "copy.bin")):
        with pytest.raises(FileChanged):
            use()
    assert not (tmp_path / "copy.bin").exists()
    with checking_mapped_files():
        assert other.score("w4999") == approx(-8)


def test_a_model_replaced_by_renaming_goes_on(tmp_path):
    model = NgramModel.load(_big_model(tmp_path / "m.bin"))
    _big_model(tmp_path / "n.bin", 1).replace(tmp_path / "m.bin")
    assert model.score("w4999") == approx(-10)


def test_a_mapping_is_released_with_its_last_array(tmp_path):
    model = NgramModel.load(_big_model(tmp_path / "m.bin"))
    mapping = weakref.ref(array_file.mapped_file_of(model.arrays["text"]))
    del model
    assert mapping() is None


def test_a_bus_error_elsewhere_still_ends_the_process(tmp_path):
    code = f"""import mmap, rescore
model = rescore.NgramModel.load({str(STORED / "ngram-v1.bin")!r})
with open({str(tmp_path / "f")!r}, "w+b") as file:
    file.truncate(1 << 16)
    data = mmap.mmap(file.fileno(), 0)
    file.truncate(0)
    data[-1]"""
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == -signal.SIGBUS
