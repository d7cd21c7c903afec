"""No output of any command may replace a file that it reads."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from rescore.cli import build_app, commands
from rescore.cli.overwrites import outputs_of


def _commands(words, command):
    if not hasattr(command, "commands"):
        yield words, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands([*words, word], inner)


COMMANDS = list(_commands([], typer.main.get_command(build_app(commands, [], ""))))


def _flag(parameter):
    return max(parameter.opts, key=len)


def _given(parameter, value):
    return [_flag(parameter), value] if _flag(parameter).startswith("-") else [value]


def _is_textual(parameter):
    return parameter.type.name in ("path", "str", "text")


@pytest.mark.parametrize(
    ("words", "command"),
    [each for each in COMMANDS if any(_flag(p) in outputs_of("") for p in each[1].params)],
    ids=lambda each: " ".join(each) if isinstance(each, list) else "",
)
def test_every_output_against_every_input(words, command, tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)
    Path("mine").write_text("a day's work\n")
    Path("soft").symlink_to("mine")
    os.link("mine", "hard")
    outputs = [p for p in command.params if _flag(p) in outputs_of(" ".join(words))]
    inputs = [p for p in command.params if p not in outputs and _is_textual(p)]
    names = iter(["mine", "soft", "hard", "./absent/../mine", str(tmp_path / "mine")] * 200)
    Path("absent").mkdir()
    for output in outputs:
        for input in inputs:
            line = list(words)
            for number, p in enumerate(command.params):
                if p is output or p is input:
                    line += _given(p, "mine" if p is input else next(names))
                elif p.required:
                    line += _given(p, f"other{number}" if _is_textual(p) else "1")
            assert "is also an input" in in_process(*line, status=2).err, line
    assert Path("mine").read_text() == "a day's work\n"
    assert sorted(os.listdir()) == ["absent", "hard", "mine", "soft"]


def test_no_flag_that_writes_is_taken_for_an_input():
    verbs = ("Write", "Also write", "Save", "Draw", "Export")
    writing = {
        _flag(p)
        for _, command in COMMANDS
        for p in command.params
        if p.type.name == "path" and (getattr(p, "help", None) or "").startswith(verbs)
    }
    assert {"--plot", "--dictionary"} <= writing <= {*outputs_of("lm build")}


@pytest.fixture
def here(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lat").mkdir()
    Path("audio").mkdir()
    Path("more").mkdir()
    for name in ("kitchen-01.slf.gz", "kitchen-06.slf.gz"):
        shutil.copy(example / "lattices" / name, "lat")
    shutil.copy(example / "lm.arpa", ".")
    shutil.copy(example / "kitchen-09.flac", "audio/a.flac")
    Path("more/link.slf.gz").symlink_to("../lat/kitchen-01.slf.gz")
    Path("lat/segments").write_text("kitchen-01 talk 0 3\nkitchen-06 talk 3 6\n")
    Path("names.txt").write_text("oven\n")
    Path("map.txt").write_text("mr mister\n")
    Path("own.dict").write_text("oven AH V AH N\n")
    Path("part.py").write_text("from rescore.components.lattice_scores import LatticeScores\n")
    Path("c.yaml").write_text(
        "components:\n"
        "  lm: {type: ngram, model: lm.arpa}\n"
        "  own: {type: 'part:LatticeScores'}\n"
        "decoder: {type: pocketsphinx, options: {dict: own.dict}}\n"
        "word_map: map.txt\n"
        "audio: audio\n"
    )
    Path("audio.scp").write_text("audio/a.flac\n")
    Path("main.jconf").write_text("-v own.dict\n")
    Path("k.txt").write_text("u\n0 1 1 0,0,1\n1 0,0,\n\n")
    Path("words.txt").write_text("<eps> 0\nhello 1\n")
    shutil.copy("words.txt", "new.words.txt")
    return lambda: {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "run lat -o lat/kitchen-01.slf.gz",
        "run lat -o lat/segments",
        "run more -o lat/kitchen-01.slf.gz",
        "run lat -o lat --to slf.gz",
        "lattice prune lat -o lat",
        "lattice convert lat/kitchen-01.slf.gz -o more/../lat/",
        "run k.txt -o words.txt",
        "lattice convert k.txt --words new.words.txt -o new.ark",
        "transcribe audio -o audio/a.flac",
        "run lat --audio audio --report audio/a.flac",
        "decode audio --segments lat/segments -o lat",
        "run lat -c c.yaml -o lm.arpa",
        "run lat -c c.yaml -o map.txt",
        "run lat -c c.yaml -o part.py",
        "run lat -c c.yaml --report audio/a.flac",
        "transcribe audio -c c.yaml -o own.dict",
        "tune lat -c c.yaml --ref names.txt -o c.yaml",
        "tune audio --ref names.txt -o audio/a.flac",
        "transcribe audio.scp -o audio/a.flac",
        "transcribe -S audio.scp -o audio/a.flac",
        "transcribe audio -C main.jconf --julius /bin/true -o own.dict",
        "prosody pitch audio -o audio/a.flac",
    ],
)
def test_through_a_folder_a_link_or_a_config(here, say, line):
    before = here()
    assert "is also an input" in say(line, 2)
    assert here() == before


def test_standard_input_counts(here, cli):
    with open("k.txt") as file:
        assert "standard input" in cli("run", "-", "-o", "k.txt", stdin=file, status=2).stderr


@pytest.mark.parametrize("line", ["run lat -o lat/out.ctm", "run lat --audio audio -o audio/o.srt"])
def test_an_output_may_lie_among_the_inputs_and_be_written_again(here, say, line):
    say(line)
    first = here()
    say(line)
    assert here() == first
    assert first[Path(line.split()[-1])]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run lat -o out --report ./out", "each need a file of their own"),
        ("run lat --report names.txt/r.html", "names.txt is not a folder"),
        ("run lat --report more", "is a folder"),
        ("mixture train absent.txt -o names.txt/x.mix", "names.txt is not a folder"),
        ("lm build absent.txt -o names.txt/deeper/x.arpa", "names.txt is not a folder"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_any_work(here, say, line, cause):
    assert cause in say(line, 2)


@pytest.mark.parametrize("to", ["srt", "txt", "ark", "slf", "jsonl"])
def test_an_output_stays_as_it_was_if_every_input_fails(here, in_process, to):
    Path("bad.slf").write_text("N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=7 W=a\n")
    Path(f"good.{to}").write_text("yesterday's result\n")
    before = here()
    in_process("run", "bad.slf", "-o", f"good.{to}", status=1)
    assert here() == before


@pytest.mark.parametrize("line", ["run lat", "lattice info lat", "wer map.txt map.txt", "--help"])
def test_a_full_standard_output_is_one_line(here, line):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "rescore", *line.split()]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    errors = [text for text in done.stderr.splitlines() if not text.startswith("warning")]
    assert (done.returncode, len(errors)) == (2, 1), done.stderr
    assert "standard output" in errors[0]


def test_ctrl_c_while_the_command_is_imported_gives_no_traceback(tmp_path):
    (tmp_path / "typer.py").write_text(
        "print('importing', flush=True)\nimport time\ntime.sleep(30)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-m", "rescore", "demo"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
        assert process.stdout.readline() == "importing\n"
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("", 130)
