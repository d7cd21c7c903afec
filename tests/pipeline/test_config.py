import gzip
import math
from dataclasses import replace
from pathlib import Path

import pytest

from rescore import Config, InputError, Part, load_config, save_config

CONFIG = """\
version: 1
# 講演
components:
  lm: {type: ngram, model: 言語/tri.arpa, weight: 4}
  first: {type: lattice}
word_penalty: -2e0
beam: inf
"""


def written(tmp_path, text):
    path = tmp_path / "c.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


@pytest.mark.parametrize(
    "saved",
    [
        CONFIG.encode(),
        CONFIG.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        CONFIG.encode("cp932"),
        gzip.compress(CONFIG.encode("euc_jp")),
    ],
)
def test_a_config_reads_however_it_was_saved(tmp_path, saved):
    parts = {
        "lm": Part("ngram", {"model": tmp_path / "言語/tri.arpa"}, 4),
        "first": Part("lattice"),
    }
    expected = Config(components=parts, word_penalty=-2, beam=math.inf)
    assert load_config(written(tmp_path, saved)) == expected


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("word_penalty", "word_penality", 6, "did you mean 'word_penalty'"),
        ("model:", "modle:", 4, "did you mean 'model'"),
        ("weight:", "wieght:", 4, "did you mean 'weight'"),
        ("ngram", "n-gram", 4, "did you mean 'ngram'"),
        ("model: 言語/tri.arpa, ", "", 4, "needs the key 'model'"),
        ("type: lattice", "", 5, "needs the key 'type'"),
        ("weight: 4", "weight: heavy", 4, "components.lm.weight: expected float"),
        ("weight: 4", "weight: .nan", 4, "finite"),
        ("beam: inf", "beam: -1", 7, "above 0"),
        ("beam: inf", "decode: mrb", 7, "mbr"),
        ("beam: inf", "recordings: '('", 7, "regular expression"),
        ("beam: inf", "decoder: {type: julios}", 7, "did you mean 'julius'"),
        ("first:", "lm:", 5, "also given on line 4"),
        ("version: 1", "version: 2", 1, "upgrade"),
        ("  first", "\tfirst", 5, "not valid YAML"),
        ("beam: inf", "beam: !!python/name:os.system", 7, "not valid YAML"),
        ("beam: inf", "beam: &a [*a]", None, "nested"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, old, new, line, message):
    path = written(tmp_path, CONFIG.replace(old, new))
    with pytest.raises(InputError, match=message) as caught:
        load_config(path)
    assert (caught.value.path, caught.value.line) == (str(path), line)


def test_a_saved_config_reads_back_and_moves_with_its_folder(tmp_path):
    config = replace(load_config(written(tmp_path, CONFIG)), recordings=r"(.*)-\d+")
    for path in (tmp_path / "same.yaml", tmp_path / "deeper" / "other.yaml"):
        save_config(config, path, "a comment\nof two lines")
        assert load_config(path) == config
    assert str(tmp_path) not in (tmp_path / "same.yaml").read_text("utf-8")


def test_a_config_of_version_1_opens():
    stored = Path(__file__).parents[1] / "stored"
    config = load_config(stored / "config-v1.yaml")
    assert config.components["lm"] == Part("ngram", {"model": stored / "trigram.arpa"}, 4.0)
    assert config.decoder.options["jconf"] == stored / "main.jconf"
    assert (config.word_penalty, config.decode, config.recordings) == (-2, "mbr", r"(.*)-\d+")


def test_flags_override_the_config(tmp_path):
    config = load_config(written(tmp_path, CONFIG))
    assert config.override(beam=None, lm=None) == config
    assert config.override(lm_scale=9).components["lm"].weight == 9
    changed = config.override(lm=["a.arpa", "b.arpa"], lm_scale=12, word_penalty=0)
    assert changed.components == {
        "lm": Part("ngram", {"model": Path("a.arpa").absolute()}, 6),
        "first": Part("lattice"),
        "lm2": Part("ngram", {"model": Path("b.arpa").absolute()}, 6),
    }
    assert changed.word_penalty == 0


def test_a_jconf_is_a_config_and_a_second_one_is_not_dropped_in_silence(tmp_path, in_process):
    (tmp_path / "main.jconf").write_text("# the kit's\n-lmp 8 -2\n")
    found = load_config(tmp_path / "main.jconf").decoder
    assert (found.type, found.options) == ("julius", {"jconf": tmp_path / "main.jconf"})
    line = ("run", "absent", "-c", "first.jconf", "-c", tmp_path / "main.jconf")
    assert "only the last -c counts" in in_process(*line, status=2).err
