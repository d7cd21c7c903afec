"""No config in `configs/` makes the demo worse than the plain trigram does."""

import shlex
import shutil
from pathlib import Path

import pytest

from rescore import read_transcripts, score

CONFIGS = Path(__file__).parent.parent / "configs"
# One is for Japanese audio, and one needs a large model: `make bench-text` runs both.
ELSEWHERE = ("boundary.yaml", "neural.yaml")


@pytest.mark.parametrize(
    "config", [each for each in sorted(CONFIGS.glob("*.yaml")) if each.name not in ELSEWHERE]
)
def test_a_config_is_no_worse_than_the_trigram(config, example, in_process, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(CONFIGS, "configs")
    shutil.copytree(example, "example")
    for line in config.read_text().splitlines():
        if line.startswith("#   rescore mixture"):
            in_process(*shlex.split(line)[2:])
    in_process("run", "example/lattices", "-c", f"configs/{config.name}", "-o", "ours.txt")
    in_process("run", "example/lattices", "--lm", "example/lm.arpa", "-o", "plain.txt")
    ours, plain = (
        score(read_transcripts("example/text"), read_transcripts(name)).total.errors
        for name in ("ours.txt", "plain.txt")
    )
    assert ours <= plain
