"""Where an utterance lies in its recording, from Kaldi's tables or from our own files."""

import gzip
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from rescore.config.settings import Config
from rescore.errors import InputError
from rescore.formats.lattices import files_read, read_lattices, scan, scanner, write_lattices
from rescore.formats.lattices.kaldi.tables import read_segments, read_word_table
from rescore.lattice import Segment
from rescore.pipeline.utterances import UtteranceResolver
from tests.formats.lattices.kaldi_files import WORDS, archive, fst
from tests.lattice_samples import KALDI, SLF

MODEL = "exp/chain/tdnn"
DECODE = f"{MODEL}/decode_tg_dev"
LOG = (
    f"# nnet3-latgen-faster --frame-subsampling-factor=3 --word-symbol-table={MODEL}/graph_tg/"
    'words.txt final.mdl "ark,s,cs:apply-cmvn scp:data/dev_hires/split2/1/feats.scp ark:- |"\n'
)


def fill(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


@pytest.fixture(autouse=True)
def recipe(tmp_path, monkeypatch):
    """A call with two channels. Sorted by id, its utterances are not in the order of time."""
    monkeypatch.chdir(tmp_path)
    fill(
        {
            f"{DECODE}/lat.1.gz": gzip.compress(archive("ann-1", "ann-2")),
            f"{DECODE}/lat.2.gz": gzip.compress(archive("bob-1", "cat-1")),
            f"{DECODE}/num_jobs": "2\n",
            f"{DECODE}/log/decode.1.log": LOG,
            f"{DECODE}/wer_10_0.0": "%WER 1.00\n",
            f"{DECODE}/scoring_kaldi/best_wer": "%WER 1.00\n",
            f"{MODEL}/graph_tg/words.txt": WORDS,
            f"{MODEL}/graph_other/words.txt": "<eps> 0\n",
            f"{MODEL}/frame_subsampling_factor": "3\n",
            "data/dev_hires/segments": "ann-1 left 10 10.15\nann-2 left 30 30.15\n"
            "bob-1 right 20 20.15\ncat-1 left 15 15.15\n",
            "data/dev_hires/utt2spk": "ann-1 ann\nann-2 ann\nbob-1 bob\ncat-1 cat\n",
            "data/dev_hires/reco2file_and_channel": "left call A\nright call B\n",
        }
    )


def starts(ctm):
    return [" ".join(line.split()[:3]) for line in ctm.splitlines() if "今日" in line]


PLACED = ["call A 10.000", "call A 15.000", "call A 30.000", "call B 20.000"]


@pytest.mark.parametrize(
    "gone", [None, f"{DECODE}/log/decode.1.log", f"{MODEL}/frame_subsampling_factor"]
)
def test_a_decode_folder_needs_no_flags(in_process, monkeypatch, gone):
    if gone:
        os.remove(gone)
    monkeypatch.chdir("exp")
    out, err = in_process("run", f"../{DECODE}", "--to", "ctm")
    assert starts(out) == PLACED and not err
    assert out.splitlines()[1].startswith("call A 10.090 0.060 c ")


def test_a_result_has_its_speaker_and_channel(say):
    record = json.loads(say(f"run {DECODE}/lat.2.gz --to jsonl").splitlines()[0])
    keys = ("id", "recording", "channel", "speaker", "offset", "end")
    assert [record[key] for key in keys] == ["bob-1", "call", "B", "bob", 20, 20.15]


def test_subtitles_of_two_channels_follow_the_time(say):
    assert re.findall(r"<v (\w+)>", say(f"run {DECODE} --to vtt")) == ["ann", "cat", "bob", "ann"]


@pytest.mark.parametrize(
    "flags",
    [
        "--data data/dev_hires",
        "--segments data/dev_hires/segments --utt2spk data/dev_hires/utt2spk",
    ],
)
def test_flags_stand_in_for_the_recipe(in_process, flags):
    fill({"all.ark": archive("ann-1", "ann-2", "bob-1", "cat-1")})
    line = f"run all.ark --words {MODEL}/graph_tg/words.txt {flags} --to ctm".split()
    out, err = in_process(*line)
    assert starts(out) == PLACED and "does not fit its segment" not in err  # within 0.1 s
    assert "call A 10.090 0.060 c" in in_process(*line, "--frame-shift", 0.03).out
    assert "in seconds" in in_process(*line, "--frame-shift", 30, status=2).err


def test_a_lattice_that_is_a_third_of_its_segment_is_reported(in_process):
    fill({"k/a.ark": b"u " + fst([(0, 1, 10, 1, 1, 100)]), "k/words.txt": WORDS})
    fill({"k/segments": "u call 10 13 1\n"})
    out, err = in_process("run", "k/a.ark", "--to", "ctm")
    assert out.startswith("call B 10.000 1.000") and "try --frame-shift 0.03" in err
    assert not in_process("run", "k/a.ark", "--frame-shift", 0.03).err


def test_a_missing_job_is_a_failure(in_process):
    os.remove(f"{DECODE}/lat.2.gz")
    assert "lat.2.gz: this archive is missing" in in_process("run", DECODE, status=1).err


def test_sclite_reads_our_ctm_and_stm_and_counts_as_we_do(say):
    if not shutil.which("sctk"):
        pytest.skip("sctk is not installed")
    say(f"run {DECODE} -o hyp.ctm")
    say(f"run {DECODE} -o ref.stm")
    stm = Path("ref.stm").read_text("utf-8")
    assert stm.splitlines()[1] == "call A cat 15.000 15.150 今日 c"
    Path("ref.stm").write_text(stm.replace("15.150 今日 c", "15.150 x c y"), "utf-8")
    line = "sctk sclite -r ref.stm stm -h hyp.ctm ctm -e utf-8 -o rsum stdout"
    report = subprocess.run(line.split(), capture_output=True, text=True, check=True).stdout
    counts = re.findall(r"\d+", re.search(r"Sum +\|.*", report)[0])
    assert counts[:7] == ["4", "9", "7", "1", "1", "0", "2"]
    assert "2 errors in 9 words: 1 sub, 1 del, 0 ins" in say("wer ref.stm hyp.ctm")


@pytest.mark.parametrize("name", ["folder", "all.slf", "all.ark", f"{MODEL}/decode_new/lat.1.gz"])
@pytest.mark.parametrize("command", ["lattice convert", "lattice prune", "run"])
def test_a_place_travels_with_its_lattice(say, command, name):
    say(f"{command} {DECODE} -o {name}" + " --to slf" * (name == "folder"))
    out = say(f"run {name} --to ctm")
    assert starts(out) == PLACED and "call B 20.090 0.060 c" in out


def test_an_archive_does_not_inherit_or_spoil_anothers_tables():
    first, second, *_ = read_lattices(DECODE)
    for name, lattice in (("a.ark", first), ("a.ark.gz", second), ("b.ark", first)):
        with write_lattices(name) as write:
            write(lattice)
    assert [x.segment for x in read_lattices(["a.ark", "a.ark.gz"])] == [
        first.segment,
        second.segment,
    ]
    with write_lattices("b.ark") as write:
        write(replace(first, segment=None))
    assert next(read_lattices("b.ark")).segment is None


def test_segments_beside_lattices_hold_for_several_folders_and_single_files():
    fill({"a/x.slf": SLF, "a/deep/y.slf": SLF, "a/segments": "x one 1 2\ny one 3 4\n"})
    fill({"b/my z.slf": SLF, "b/w.slf": SLF, "b/segments": "my_z two 5 -1\n"})
    x, y, z = Segment("one", 1, 2), Segment("one", 3, 4), Segment("two", 5)
    assert [source.segment for source in scan(["a/", "b"])] == [y, x, z, None]
    assert [lattice.segment for lattice in read_lattices(["b/my z.slf", "a/x.slf"])] == [z, x]


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffu call 1.5 2\r\n\r\n",
        "# a note\nutterance recording start end\nu\tcall\t1.50\t2.0\t\n",
        'id,file,start,end\n"u","call",1.5,2\n,,,\n',
        "u;call;1,5;2\n",
        "u, call, 1.5, 2\n",
        "u\u3000call\u3000１.５\u3000２",
        "u call 1.5 2 -1\n",
    ],
)
def test_segments_as_people_save_them(text):
    fill({"segments": text})
    assert read_segments("segments") == {"u": Segment("call", 1.5, 2.0)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u call 1\n", ":1: expected"),
        ("u c 1 2\nu c 3 4", ":2: u is also"),
        ("u c 1,500 2", "not a span"),
    ],
)
def test_bad_segments_name_the_line(text, cause):
    fill({"segments": text})
    with pytest.raises(InputError, match=cause):
        read_segments("segments")


def test_any_character_can_be_a_word_of_the_table():
    fill({"words": '<eps>\t0\n\u3000 1\n" 2\n#0 3\n, 4 \n'})
    assert read_word_table("words") == {0: "<eps>", 1: "\u3000", 2: '"', 3: "#0", 4: ","}


@pytest.mark.parametrize(("name", "channel"), [("CALL.wav", "B"), ("right.wav", None)])
@pytest.mark.parametrize("segments", [None, Path("data/dev_hires/segments")])
def test_audio_is_the_whole_call_or_one_side(caplog, name, channel, segments):
    fill({f"audio/{name}": ""})
    resolver = UtteranceResolver(Config(audio=Path("audio"), segments=segments))
    evidence = resolver.place(next(scan(f"{DECODE}/lat.2.gz"))).evidence
    assert (evidence.audio.name, evidence.start, evidence.channel) == (name, 20, channel)
    assert not caplog.text


def test_audio_is_found_by_the_rule_for_ids_or_missed_aloud(caplog):
    fill({"audio/my talk (1).flac": "", "l/my_talk_(1).slf": SLF, "l/other.slf": SLF})
    found, missed = map(UtteranceResolver(Config(audio=Path("audio"))).place, scan("l"))
    assert found.evidence.audio.name == "my talk (1).flac" and missed.evidence.audio is None
    assert "audio: has no file for other" in caplog.text


def test_all_that_a_scan_reads_is_listed():
    fill({"l/a.slf": SLF, "l/b": SLF, "l/notes.txt": "hello", "l/segments": "", "c.lat": SLF})
    fill({"x.scp": f"u {DECODE}/lat.1.gz:6\nc.lat\n"})
    assert {path.name for path in files_read(["l", "x.scp", "none", "-"])} == {
        *("a.slf", "b", "segments", "x.scp", "c.lat", "lat.1.gz", "words.txt", "utt2spk"),
        *("reco2file_and_channel", "frame_subsampling_factor"),
    }


@pytest.mark.parametrize("between_passes", [False, True])
def test_an_archive_that_is_cut_during_the_run_is_reported(between_passes):
    fill({"big.ark": KALDI * 30_000})
    sources = scanner("big.ark")
    found = sources()
    if not between_passes:
        next(found)
    os.truncate("big.ark", len(KALDI) * 60)
    with pytest.raises(InputError, match=r"shrank from .* during the run"):
        list(found)[-1].load()


def test_files_of_one_name_are_kept_apart_by_their_folders(say):
    fill({"s/a/u1.slf": SLF, "s/b/u1.slf": SLF, "s/b/u2.slf": SLF})
    ids = ["a/u1", "b/u1", "u2"]
    assert [x.id for x in scan("s")] == [x.id for x in scan(["s/a", "s/b"])] == ids
    say("lattice convert s -o flat")
    assert [x.id for x in scan("flat")] == ids
    assert "two utterances have the id 'u2'" in say("run s/b/u2.slf s/b/u2.slf -o out", status=2)
