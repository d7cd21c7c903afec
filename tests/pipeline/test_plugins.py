import os
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import rescore
from rescore.components.lattice_scores import LatticeScores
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
    ((group, points),) = project["entry-points"].items()
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    shutil.copy(PLUGIN / "rescore_repeats.py", info.parent)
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
