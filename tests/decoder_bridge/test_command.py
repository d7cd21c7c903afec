"""Decoders by template, and with them the handling of every child process."""

import resource
import signal
import sys
from contextlib import contextmanager

import pytest

from decoder_bridge.command import Command
from decoder_bridge.errors import DecodeError, SetupError
from decoder_bridge.htk import Htk
from rescore.decoding.decoders import to_lattice
from tests.fake_decoder import Toy, eventually, marked, running
from tests.toy_decoder import CRASH, HANG, MUTE


def words(decoded):
    lattice = to_lattice(decoded, "u", None)
    return [lattice.tokens[label].form for label in lattice.label]


def test_weights_are_filled_in_and_no_shell_reads_the_rest(tmp_path):
    fields = "{lm_scale} {acoustic_scale} p{word_penalty} {word_penalty_log10} {{x}} $HOME;ls *"
    toy = Toy(tmp_path, *fields.split())
    with Command(command=toy.command, lm_scale=8, word_penalty=-5, folder=tmp_path) as decoder:
        said = words(decoder.decode(marked(0)))
    assert said == ["16000", "50", "8", "0.125", "p-5", "-2.1714724", "{x}", "$HOME;ls", "*"]


def test_standard_output_is_the_lattice_if_no_file_is_named(tmp_path):
    command = " ".join(f"'{part}'" for part in Toy(tmp_path).command).replace("{lattice}", "-")
    with Command(command=command, rate=8000, folder=tmp_path) as decoder:
        assert words(decoder.decode(marked(0))) == ["8000", "100"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (CRASH, r"crashed \(Killed.*\); its last output:\n    out of beam\[2J$"),
        (HANG, "gave no answer in 1 s"),
        (MUTE, "wrote no lattice"),
    ],
)
def test_a_fault_costs_one_utterance_and_leaves_nothing_behind(tmp_path, fault, message):
    toy = Toy(tmp_path)
    with Command(command=toy.command, folder=tmp_path) as decoder:
        decoder.decode(marked(0))
        decoder.timeout = 1 if fault == HANG else None
        with pytest.raises(DecodeError, match=message):
            decoder.decode(marked(fault))
        decoder.timeout = None
        assert words(decoder.decode(marked(0, 0.25))) == ["16000", "25"]
    for _, child, grandchild, scratch in toy.calls():
        eventually(lambda pids=(child, grandchild): not any(map(running, pids)))
        assert not (tmp_path / scratch).exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": []}, "is empty"),
        ({"command": "a 'b"}, "cannot be split"),
        ({"command": ["no-such-decoder", "{audio}"]}, "no program 'no-such-decoder'"),
        ({"command": [sys.executable, "{wav}"]}, "has {wav}; it may use audio"),
        ({"command": [sys.executable]}, "needs {audio}"),
        ({"command": [sys.executable, "{audio}"], "lm_scale": 0}, "above 0"),
        ({"command": [sys.executable, "{audio}"], "timeout": -1}, "above 0"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(SetupError, match=message):
        Command(**options)


def test_files_that_the_command_names_count_as_its_models(tmp_path):
    prints = set()
    for contents in ("a", "b", "a"):
        (tmp_path / "graph").write_text(contents)
        command = [sys.executable, "--graph=graph", "{audio}"]
        prints.add(Command(command=command, folder=tmp_path).fingerprint)
    assert len(prints) == 2


FAKE_HVITE = r"""
import os, sys
given = dict(zip(sys.argv, sys.argv[1:]))
name = os.path.basename(open(given["-S"]).read().strip()).removesuffix(".wav")
with open(f"{given['-l']}/{name}.{given['-z']}", "w") as file:
    print(f"N=2 L=1\nI=0 t=0\nI=1 t=0.5\nJ=0 S=0 E=1 W={given['-s']}/{given['-p']} a=-9", file=file)
with open(given["-i"], "w") as file:
    print('#!MLF!#\n"*/x.rec"', file=file)
    print('0 2000000 \\351\\233\\250 -5.0\n2000000 5000000 "\'EM" -4\n.', file=file)
"""


def test_htk_gets_our_weights_as_they_are_and_its_labels_are_read(tmp_path):
    (tmp_path / "HVite").write_text(f"#!{sys.executable} -IS{FAKE_HVITE}")
    (tmp_path / "HVite").chmod(0o755)
    files = {key: tmp_path / f"{{{key}}}" for key in ("config", "lm", "dictionary", "hmm_list")}
    options = {"program": "./HVite", "lm_scale": 10, "word_penalty": -5, "options": ["-t", 250]}
    with Htk(**files, hmms=[tmp_path / "hmmdefs"], **options, folder=tmp_path) as htk:
        decoded = htk.decode(marked(0))
    assert words(decoded) == ["10/-5"]
    assert decoded.best == (("雨", None, 0.0, 0.2), ("'EM", None, 0.2, 0.5))
    assert htk.command_line()[-4:] == [
        "-t",
        "250",
        str(files["dictionary"]),
        str(files["hmm_list"]),
    ]


FILTERING_HDECODE = """#!/bin/sh
while [ $# -gt 0 ]; do [ "$1" = -l ] && d=$2; shift; done
printf 'N=2 L=1\\nI=0 t=0\\nI=1 t=1\\nJ=0 S=0 E=1 W=a a=-1\\n' | gzip | {cut} > $d/utterance.lat.gz
"""


def test_htks_filters_add_a_suffix_to_the_lm_and_the_lattice(tmp_path):
    for name in ("config", "lm.gz", "dictionary", "hmm_list"):
        (tmp_path / name).touch()
    files = {key: tmp_path / key for key in ("config", "lm", "dictionary", "hmm_list")}
    (program := tmp_path / "HDecode").write_text(FILTERING_HDECODE.format(cut="cat"))
    program.chmod(0o755)
    with Htk(**files, hmms=[], program=str(program)) as htk:
        assert htk.fingerprint and tmp_path / "lm.gz" in htk.input_files()
        assert str(tmp_path / "lm") in htk.command_line()
        assert words(htk.decode(marked(0))) == ["a"]
        program.write_text(FILTERING_HDECODE.format(cut="head -c 30"))
        with pytest.raises(DecodeError, match=r"damaged utterance\.lat\.gz"):
            htk.decode(marked(0))


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("seconds", "script"),
    [
        (9, "true"),  # the audio does not fit
        (0.1, "exec head -c 300000 /dev/zero > $1"),  # the decoder is killed for it
        (0.1, "trap '' XFSZ; yes | head -c 300000 > $1; true"),  # it does not notice
    ],
)
def test_a_full_scratch_disk_is_named_and_nothing_cut_off_comes_back(tmp_path, seconds, script):
    command = ["sh", "-c", script, "{audio}", "{lattice}"]
    with (
        Command(command=command, folder=tmp_path) as decoder,
        pytest.raises(DecodeError, match=r"scratch folder in .* has no room.*TMPDIR"),
        files_of_at_most(200_000),
    ):
        decoder.decode(marked(0, seconds))
