"""Sound-alikes from one source, as a user meets them."""

import json

import numpy as np
import pytest

from rescore import Config, Lattice, Part, RescoreError, Rescorer, Wanted, Weights, build_model
from rescore.components.hotwords import Hotwords
from rescore.lm.building import Recipe
from rescore.tokens import parse_token

JAPANESE = """停戦会談は何の進展もなかった。\n両国の停戦会談が始まった。\n交渉に進展があった。
駅の階段を上った。\n何の問題もなかった。\n今日は、雨が降った。\n"""
HEARD = "定戦階段は何の新店もなかった。"


@pytest.fixture(scope="module")
def japanese(tmp_path_factory):
    folder = tmp_path_factory.mktemp("japanese")
    (folder / "text.txt").write_text(JAPANESE, "utf-8")
    build_model([folder / "text.txt"], folder / "lm.bin", Recipe(tokenise="ja"))
    return folder


def written(config, heard, **components):
    lattice = Lattice.of_hypotheses(heard) if isinstance(heard, str) else heard
    return Rescorer(config, components).rescore(lattice).text


def test_a_japanese_model_puts_the_kanji_right(japanese):
    config = Config().override(lm=japanese / "lm.bin")
    assert written(config, HEARD).replace(" ", "") == "停戦会談は何の進展もなかった。"
    for wanted in ("none", "hotwords"):
        assert written(config.override(sound_alikes=wanted), HEARD).replace(" ", "") == HEARD


def test_raw_text_does_too(japanese, cli, tmp_path):
    (tmp_path / "heard.jsonl").write_text(json.dumps({"id": "a", "text": HEARD}))
    done = cli("run", tmp_path / "heard.jsonl", "--text", japanese / "text.txt")
    assert "停戦会談は何の進展もなかった。" in done.stdout.replace(" ", "")


def test_hot_words_alone_put_names_right_and_leave_the_rest():
    names = Hotwords({"Abemama": 3.0, "Pekka Lundmark": 3.0, "Tesla": 3.0})
    heard = 'He told Pecker Landmark, "Test the boat for Abimama."'
    assert written(Config(), heard, names=names) == (
        'He told Pekka Lundmark, "Test the boat for Abemama."'
    )
    assert written(Config(sound_alikes="none"), heard, names=names) == heard


def test_a_reading_in_the_list(cli, tmp_path):
    (tmp_path / "heard.jsonl").write_text(json.dumps({"id": "a", "text": "高梨さんが来ました。"}))
    (tmp_path / "names.txt").write_text("小鳥遊,たかなし\n", "cp932")
    done = cli("run", tmp_path / "heard.jsonl", "--hotwords", tmp_path / "names.txt")
    assert "小鳥遊さんが来ました。" in done.stdout.replace(" ", "")


def word_lattice():
    arcs = [
        (0, 1, "高+名詞", -1),
        (0, 1, "鷹+名詞", -2),
        (1, 2, "<sil>", -4),
        (2, 3, "梨+名詞", -8),
    ]
    arcs += [(0, 3, "田中+名詞", -20), (3, 4, "です+助動詞", -16)]
    source, target, words, scores = zip(*arcs, strict=True)
    tokens, columns = list(map(parse_token, words)), {"acoustic": scores, "lm": [0.0] * 6}
    weights, times = Weights({"lm": 1.0}), [0, 0.2, 0.3, 0.5, 0.9]
    return Lattice.build(
        "a", source, target, range(6), tokens, columns, times=times, weights=weights
    )


def test_a_word_lattice_gets_a_phrase_beside_the_best_path_that_sounds_like_its_reading():
    names = Hotwords({"小鳥遊": 3.0}, readings={"小鳥遊": "たかなし"})
    rescorer = Rescorer(Config(), {"names": names})
    result = rescorer.rescore(word_lattice(), wanted=Wanted(nbest=9))
    assert result.text.replace(" ", "") == "小鳥遊です"
    assert result.columns["acoustic"] == -29
    assert (result.words[0].start, result.words[-1].start) == (0, 0.5)
    once = rescorer.candidates(word_lattice())
    assert rescorer.candidates(once) is once


def test_without_readings_a_word_lattice_gets_hot_words_only_on_request():
    names = Hotwords({"高梨": 3.0, "タカナシ": 9.0})
    assert written(Config(), word_lattice(), names=names) == "高 梨 です"
    assert written(Config(sound_alikes="hotwords"), word_lattice(), names=names) == "タカ ナシ です"


def test_posteriors_get_a_phrase_that_their_labels_cannot_spell():
    labels = ["<pad>", "|", *"aehiprtly"]
    frames = np.full((12, len(labels)), -30.0)
    frames[range(12), [labels.index(each) for each in "i|triple|e"] + [0, 0]] = 0
    part = Part("hotwords", {"words": {"IEEE 802": 3.0}, "readings": {"IEEE 802": "eye triple E"}})
    assert (
        written(Config(components={"h": part}), Lattice.of_posteriors(frames, labels)) == "IEEE 802"
    )


def test_an_unknown_choice_is_refused():
    with pytest.raises(RescoreError, match="sound_alikes: must be auto, all, hotwords or none"):
        Config(sound_alikes="yes")
