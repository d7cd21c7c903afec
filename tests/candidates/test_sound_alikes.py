import math
import random
from functools import cache
from itertools import product

import numpy as np
import pytest

from rescore import _core
from rescore.candidates.lexicon import Lexicon
from rescore.candidates.sound_alikes import SoundAlikes
from rescore.text.sounds import sounds_for


def by_recursion(word, slots, gaps, edges, start, end, edit, limits):
    @cache
    def cost(done, at):
        ways = [0.0] if (done, at) == (0, start) else [math.inf]
        if done:
            ways.append(edit + cost(done - 1, at))
        if done and at > start:
            ways.append(min(edit, slots[at - 1].get(word[done - 1], edit)) + cost(done - 1, at - 1))
        if at > start:
            outside = (done == 0 and edges[at]) or (done == len(word) and edges[at - 1])
            ways.append((edit if outside else min(edit, gaps[at - 1])) + cost(done, at - 1))
        return min(ways) if min(ways) <= limits[min(done + 3, len(word), 5)] else math.inf

    return cost(len(word), end)


@pytest.mark.parametrize("seed", range(40))
def test_the_walk_finds_what_brute_force_does(seed):
    rng = random.Random(seed)
    words = [rng.choices(range(3), k=rng.randint(1, 6)) for _ in range(15)]
    prices = [0, 0.25, 0.5]
    slots = [
        {u: rng.choice(prices) for u in rng.sample(range(3), rng.randint(0, 2))} for _ in "1234567"
    ]
    gaps = [rng.choice([*prices, math.inf]) for _ in slots]
    edges = [seed % 2 or rng.random() < 0.6 for _ in range(8)]
    limits, edit = [0.5, 0.5, 0.75, 1.0, 1.25, 2.5], rng.choice([1.0, math.inf])
    trie = _core.SoundTrie(
        np.array([u for word in words for u in word], np.uint32),
        np.cumsum([0, *map(len, words)], dtype=np.int32),
    )
    found = trie.find(
        np.cumsum([0, *map(len, slots)], dtype=np.int32),
        np.array([u for slot in slots for u in slot], np.uint32),
        np.array([c for slot in slots for c in slot.values()], np.float32),
        np.array(gaps, np.float32),
        np.array(edges, np.uint8),
        np.array(limits, np.float32),
        edit,
    )
    expected = [
        (start, end, n, cost)
        for start, end, n in product(range(8), range(8), range(15))
        if start < end and edges[start] and edges[end]
        for cost in [by_recursion(words[n], slots, gaps, edges, start, end, edit, limits)]
        if cost < math.inf
    ]
    assert sorted(zip(*(each.tolist() for each in found), strict=True)) == expected


def found_in(alikes, text):
    slots = [{unit: 1.0} for unit in "".join(alikes.sounds.of_words(text.split()))]
    return {each.shown: each for each in alikes.find(slots) if each.end - each.start == len(slots)}


def test_japanese_homophones():
    words = {"会談+名詞": -8.0, "階段+名詞": -7.0, "会社+名詞": -5.0, "<unk>": -9.0, "</s>": -1.0}
    found = found_in(SoundAlikes(sounds_for("ja"), Lexicon(words)), "かいだん")
    assert {shown: (each.forms, each.log_prob) for shown, each in found.items()} == {
        "会談": (("会談+名詞",), -8.0),
        "階段": (("階段+名詞",), -7.0),
    }


def test_a_hot_word_by_its_reading():
    alikes = SoundAlikes(sounds_for("ja"), None, {"小鳥遊": 3.0}, {"小鳥遊": ["たかなし"]})
    assert found_in(alikes, "高梨")["小鳥遊"].cost == 0
    assert found_in(alikes, "たがなし")["小鳥遊"].cost > 0
    assert not found_in(alikes, "たなか")


def test_english_hot_words_may_differ_a_little():
    listed = {"Culp": 3.0, "Iv Saint Loran": 2.0, "colt": -3.0}
    alikes = SoundAlikes(sounds_for("en"), Lexicon({"SAINT": -9.0, "<UNK>": -12.0}), listed)
    assert set(found_in(alikes, "cult")) == {"Culp"}
    assert set(found_in(alikes, "saint")) == {"saint"}
    phrase = found_in(alikes, "eve saint lauren")["Iv Saint Loran"]
    assert (phrase.forms, phrase.log_prob, phrase.unknown) == (("IV", "SAINT", "LORAN"), -33, 7)


def test_a_vocabulary_s_sounds_are_cached_and_a_damaged_cache_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("RESCORE_CACHE", str(tmp_path))
    lexicon = Lexicon({"".join(word): -9.0 for word in product("abcdefg", repeat=4)})
    first = found_in(SoundAlikes(sounds_for(""), lexicon), "Café")
    assert set(first) == {"cafe"}
    (cached,) = (tmp_path / "sounds").iterdir()
    with monkeypatch.context() as patch:
        patch.setattr(sounds_for(""), "of_vocabulary", None)
        assert found_in(SoundAlikes(sounds_for(""), lexicon), "Café") == first
    cached.write_bytes(cached.read_bytes()[:-500])
    assert found_in(SoundAlikes(sounds_for(""), lexicon), "Café") == first
