import random
import re

import pytest

from rescore.errors import RescoreError
from rescore.lm.building import Recipe, build_model
from rescore.lm.training.external_memory import measure_text


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    """Several blocks long, with new words to its end."""
    rng, path = random.Random(0), tmp_path_factory.mktemp("text") / "text"
    lines = (" ".join(f"word{rng.randrange(10**6):012}" for _ in range(10)) for _ in range(15_000))
    path.write_text("\n".join(lines))
    return path


def test_the_measure_is_a_close_upper_bound(text):
    size, types = measure_text([text], None, False), len(set(text.read_text().split()))
    assert types < size.types < 1.06 * types and 180_000 <= size.tokens < 180_010


@pytest.mark.parametrize(("memory", "name"), [("10M", "lm.bin"), ("80M", "lm.arpa")])
def test_the_memory_that_a_refusal_advises_is_enough(text, tmp_path, memory, name):
    with pytest.raises(RescoreError, match="too small") as refusal:
        build_model(text, tmp_path / name, Recipe(order=2), memory=memory)
    advised = re.search(r"--memory (\d+)M", str(refusal.value))[1]
    assert int(advised) < 130
    build_model(text, tmp_path / name, Recipe(order=2), memory=f"{advised}M")
