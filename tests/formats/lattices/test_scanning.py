import gzip
import os
import pickle
import threading
import zlib

import pytest

from rescore.errors import InputError, RescoreError
from rescore.formats.lattices import parse_lattice, read_lattices, scan
from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.registry import TABLE
from rescore.io.names import id_of
from tests import lattice_samples as samples
from tests.lattice_samples import JULIUS, KALDI, POCKETSPHINX, SLF, sentences


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")


@pytest.mark.parametrize(
    ("path", "id"),
    [
        ("a/b/u1.slf.gz", "u1"),
        ("C:\\wav\\u1.WAV", "u1"),
        ("u1.wav.out", "u1"),
        ("sw1.A_0.50.lat", "sw1.A_0.50"),
        ("take.2", "take.2"),
        ("会議 1.lattice.xz", "会議 1"),
        ("caf\udce9.slf", "caf\\udce9"),
    ],
)
def test_an_id_is_the_name_without_its_extensions(path, id):
    assert id_of(path) == id


def test_a_folder_is_read_in_natural_order_at_any_depth(tmp_path, caplog):
    fill(tmp_path, {"u10.slf": SLF, "u2": POCKETSPHINX, "z/x.log": JULIUS, "a 表/u1.lat": SLF})
    fill(tmp_path, {"segments": "", "u2.wav": "", ".hidden.slf": ""})
    (tmp_path / "z/loop").symlink_to(tmp_path)
    assert [entry.id for entry in scan(tmp_path)] == ["u1", "u2", "u10", "utt1", "utt2"]
    assert not caplog.text


def test_other_files_in_a_folder_are_never_lost_in_silence(tmp_path, caplog):
    fill(tmp_path, {"a.slf": "", "b.slf": SLF, "c.lat": "rubbish", "notes.txt": "1 2 3", "x": ""})
    (tmp_path / "d.slf").symlink_to(tmp_path / "gone")
    empty, good, rubbish, dangling = scan(tmp_path)
    assert good.load().id == "b"
    for entry, cause in ((empty, "is empty"), (rubbish, "--format"), (dangling, "No such file")):
        with pytest.raises(InputError, match=cause):
            pickle.loads(pickle.dumps(entry)).load()
    assert "notes.txt and 1 more: not in a lattice format" in caplog.text


def test_bad_usage_is_refused_before_any_entry(tmp_path):
    fill(tmp_path, {"a.slf": SLF, "none/notes": "hello"})
    good = tmp_path / "a.slf"
    for paths, options, cause in (
        ([good, tmp_path / "b.slf"], {}, "b.slf: there is no such file"),
        (good, {"format": "fst"}, "unknown lattice format"),
        (good, {"encoding": "jis9"}, "unknown encoding"),
        (good, {"words": "words.txt"}, "no such file"),
    ):
        with pytest.raises(RescoreError, match=cause):
            scan(paths, **options)
    with pytest.raises(InputError, match="no lattice in this folder"):
        next(scan(tmp_path / "none"))


def test_the_entry_of_a_file_holds_none_of_its_text(tmp_path):
    fill(tmp_path, {"a.slf": SLF + "# padding\n" * 5000})
    packed = pickle.dumps(next(scan(tmp_path)))
    assert len(packed) < 1000
    assert sentences(pickle.loads(packed).load()) == sentences(parse_lattice(SLF))


def test_a_cut_archive_keeps_the_utterances_before_the_cut(tmp_path):
    log = "".join(samples.julius_input(f"u{n}") for n in range(3000))
    packed = gzip.compress(log.encode())[:-2000]
    (tmp_path / "run.log.gz").write_bytes(packed)
    whole = zlib.decompressobj(31).decompress(packed).count(b"end wordgraph")
    *good, last = scan(tmp_path / "run.log.gz")
    assert whole - 120 < len(good) <= whole and good[-1].load().n_arcs == 6
    with pytest.raises(InputError, match="cut off"):
        last.load()


def test_joined_slf_files_are_named_by_their_headers(tmp_path):
    fill(tmp_path, {"all": SLF + POCKETSPHINX + samples.SUBLATTICES + SLF.replace("-5.0", "x")})
    *good, bad = scan(tmp_path / "all", format="slf-archive")
    assert [entry.id for entry in good] == ["sample", "all-0002", "all-0003"]
    for entry, text in zip(good, (SLF, POCKETSPHINX, samples.SUBLATTICES), strict=True):
        assert sentences(entry.load()) == sentences(parse_lattice(text))
    with pytest.raises(InputError, match=":65: 'x'"):
        bad.load()


@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("julius", JULIUS + samples.julius_input("list", samples.JULIUS_NBEST) + "------\n"),
        ("julius-module", samples.JULIUS_MODULE),
        ("kaldi", KALDI.replace("\n\n", "\n\n \n")),
        ("slf-archive", SLF + POCKETSPHINX),
    ],
)
def test_where_blocks_end_makes_no_difference(format, text):
    def read(blocks):
        entries = TABLE[format].scan(Origin("a", "a"), blocks)
        return [(entry.id, sentences(entry.load())) for entry in entries]

    assert read(text.encode().splitlines(keepends=True)) == read([text.encode()])


@pytest.mark.parametrize(
    ("text", "id"), [(samples.julius_input("u1"), "u1"), (KALDI.partition("u2")[0], "u1")]
)
def test_a_pipe_is_answered_while_it_is_still_open(tmp_path, text, id):
    os.mkfifo(tmp_path / "pipe")
    answered, in_time = threading.Event(), []

    def decoder():
        with open(tmp_path / "pipe", "wb", buffering=0) as pipe:
            pipe.write(text.encode())
            in_time.append(answered.wait(20))

    thread = threading.Thread(target=decoder)
    thread.start()
    lattices = read_lattices(tmp_path / "pipe")
    assert next(lattices).id == id
    answered.set()
    thread.join()
    assert in_time == [True] and list(lattices) == []
