import json
import os
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile
from websockets.sync.client import connect

import rescore
from decoder_bridge.registry import DECODER_TYPES
from rescore.components.lattice_scores import LatticeScores
from rescore.components.registry import BUILT_IN
from rescore.decoding.running import running_decoder, stop_decoders
from rescore.formats.lattices import write_lattices
from rescore.testing import check_component
from tests.random_lattices import sausage

PLUGIN = Path(__file__).parents[2] / "examples" / "plugin"


@pytest.fixture
def site(tmp_path):
    """The example plugin, laid out as an installer leaves it."""
    project = tomllib.loads((PLUGIN / "pyproject.toml").read_text())["project"]
    info = tmp_path / "site" / "rescore_repeats-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1.0")
    lines = []
    for group, points in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    for module in PLUGIN.glob("*.py"):
        shutil.copy(module, info.parent)
    return info.parent


@pytest.mark.parametrize(("allowed", "words"), [("[]", "the cat"), ("[the]", "the the")])
def test_an_installed_plugin_is_found_by_its_type(cli, site, tmp_path, allowed, words):
    with write_lattices(tmp_path / "u.slf", "slf") as write:
        write(sausage([{"the": 1}, {"the": 0.6, "cat": 0.4}]))
    config = tmp_path / "c.yaml"
    config.write_text(f"components: {{twice: {{type: repeats, allowed: {allowed}, weight: 1}}}}")
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = cli("run", tmp_path / "u.slf", "-c", config, "--jobs", 2, env=environment)
    assert done.stdout == f"u {words}\n"


def test_the_example_and_the_lattices_own_scores_conform(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    from rescore_repeats import Repeats

    check_component(Repeats(["a"]), ["a", "b"])
    check_component(LatticeScores(), ["a", "b"])


def test_the_built_in_names_are_the_registered_ones():
    text = (PLUGIN.parents[1] / "pyproject.toml").read_text()
    points = tomllib.loads(text)["project"]["entry-points"]
    assert points["rescore.components"] == BUILT_IN
    homes = {n: "decoder_bridge." + home.replace(".", ":") for n, home in DECODER_TYPES.items()}
    assert points["rescore.decoders"] == homes


@pytest.mark.parametrize("kind", ["mine:Repeats", "mine.py:Repeats", "parts/mine.py:Repeats"])
def test_a_config_names_a_class_beside_it_and_is_saved_so(cli, tmp_path, kind):
    home = tmp_path / "home"
    (home / "parts").mkdir(parents=True)
    shutil.copy(PLUGIN / "rescore_repeats.py", home / ("parts" if "/" in kind else "") / "mine.py")
    with write_lattices(tmp_path / "u.slf", "slf") as write:
        write(sausage([{"the": 1}, {"the": 0.6, "cat": 0.4}]))
    (home / "c.yaml").write_text(f"components: {{twice: {{type: '{kind}', weight: 1}}}}")
    rescore.save_config(rescore.load_config(home / "c.yaml"), home / "again.yaml")
    moved = home.rename(tmp_path / "moved")
    assert cli("run", tmp_path / "u.slf", "-c", moved / "again.yaml", "-j2").stdout == "u the cat\n"


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("nowhere:Thing", "No module named 'nowhere'"),
        ("json:Thing", "has no attribute 'Thing'"),
        ("json:JSONDecoder", "is not a rescore.Component"),
        ("broken.py:Thing", "ZeroDivisionError"),
        ("absent.py:Thing", "there is no file"),
    ],
)
def test_a_class_that_cannot_be_found_is_told_with_its_line(tmp_path, kind, cause):
    (tmp_path / "broken.py").write_text("1 / 0")
    (tmp_path / "c.yaml").write_text(f"components:\n  x:\n    type: {kind}\n")
    with pytest.raises(rescore.InputError, match=f"c.yaml:3: .*{cause}"):
        rescore.load_config(tmp_path / "c.yaml")


SAID = "loud soft soft loud"


def beeps(words, rate=16000):
    tone = np.sin(2 * np.pi * 300 * np.arange(rate // 4) / rate)
    quiet = np.zeros(rate // 10)
    parts = [part for word in words.split() for part in (tone * (0.6, 0.1)[word == "soft"], quiet)]
    samples = np.concatenate([np.zeros(rate), *parts, np.zeros(rate)])
    return (32767 * samples + np.random.default_rng(0).normal(0, 4, len(samples))).astype(np.int16)


@pytest.fixture
def beeping(site, tmp_path, monkeypatch):
    """A config of the plugin decoder and of the plugin component that reads samples."""
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.chdir(tmp_path)
    Path("audio").mkdir()
    soundfile.write("audio/a.wav", beeps(SAID), 16000)
    soundfile.write("audio/b.flac", beeps("soft loud loud", 44100), 44100)
    Path("text").write_text(f"a {SAID}\nb soft loud loud\n")
    Path("c.yaml").write_text("decoder: beeps\ncomponents: {level: {type: loudness, weight: 3}}")
    return "c.yaml"


@pytest.mark.parametrize("jobs", [1, 2])
def test_plugins_work_offline(beeping, cli, jobs):
    assert cli("transcribe", "audio", "-c", beeping, "-j", jobs).stdout == Path("text").read_text()


def test_plugins_work_on_saved_lattices_and_need_the_audio(beeping, say):
    say(f"decode audio -c {beeping} -o lattices")
    assert say("run lattices").startswith("a soft soft soft soft\n")
    assert say(f"run lattices -c {beeping} --audio audio") == Path("text").read_text()
    assert say(f"run lattices -c {beeping}", 1) == ""


def test_plugins_are_tuned(beeping, say):
    Path(beeping).write_text(Path(beeping).read_text().replace("weight: 3", "weight: 0.1"))
    found = json.loads(say(f"tune audio -c {beeping} --ref text -o tuned.yaml --json"))
    assert (found["start_rate"], found["rate"]) == (4 / 7, 0)
    assert say("transcribe audio -c tuned.yaml") == Path("text").read_text()


def test_plugins_work_live(beeping, cli):
    lines = cli("live", "audio/a.wav", "-c", beeping, "--speed", 0, "--json").stdout.splitlines()
    (final,) = map(json.loads, lines)
    assert (final["text"], final["boundaries"]) == (SAID, [])


def test_plugins_are_served(beeping):
    server = rescore.Server(beeping, port=0, rate=16000)
    with server, connect(f"ws://{server.address}", proxy=None) as socket:
        socket.send(beeps(SAID).tobytes())
        socket.send('{"eof": 1}')
        texts = [json.loads(reply).get("text", "") for reply in socket]
    assert " ".join(texts).strip() == SAID


def test_a_plugin_decoders_options_are_part_of_its_cache_key(beeping):
    def heard(floor):
        config = rescore.Config(decoder=rescore.Part("beeps", {"floor": floor}))
        return next(rescore.transcribe("audio/a.wav", config)).text

    assert [len(heard(floor).split()) for floor in (300, 10_000, 300)] == [4, 2, 4]


def test_a_thread_keeps_several_decoders_started(beeping):
    from rescore_beeps import Beeps

    first, second = running_decoder(Beeps(floor=1)), running_decoder(Beeps(floor=2))
    assert running_decoder(Beeps(floor=1)) is first is not second
    stop_decoders()
    assert running_decoder(Beeps(floor=1)) is not first
    stop_decoders()


def test_the_lattice_commands_and_a_rescorer_use_the_configs_audio(beeping, say):
    say(f"decode audio -c {beeping} -o lattices")
    Path(beeping).write_text(Path(beeping).read_text() + "\naudio: audio")
    say(f"lattice prune lattices -c {beeping} --beam 0 -o pruned")
    assert say("run pruned") == Path("text").read_text()
    assert "loud" in say(f"lattice draw lattices/a.slf -c {beeping} --most 1")
    assert rescore.Rescorer(beeping).rescore(next(rescore.read_lattices("lattices"))).text == SAID


class Faulty(rescore.Component):
    def __init__(self, score, tokens_only=False):
        self.score, self.tokens_only, self.updates = score, tokens_only, 0

    def update(self, context, heard):
        self.updates += 1

    def bind(self, lattice, evidence, context):
        component = self

        class Bound(rescore.Scorer):
            tokens_only = self.tokens_only

            def advance(self, states, arcs):
                return states, component.score(component, lattice, arcs)

        return Bound()


@pytest.mark.parametrize(
    "component",
    [
        Faulty(lambda _, lattice, arcs: np.arange(len(arcs), dtype=float)),
        Faulty(lambda _, lattice, arcs: lattice.times[lattice.target[arcs]], tokens_only=True),
        Faulty(lambda self, lattice, arcs: np.full(len(arcs), float(self.updates))),
    ],
    ids=["depends on the batch", "reads times", "changes itself"],
)
def test_the_conformance_suite_catches_a_broken_promise(component):
    with pytest.raises(AssertionError, match="breaks its contract"):
        check_component(component, ["a", "b"])
