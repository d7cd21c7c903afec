import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rescore.errors import RescoreError
from rescore.formats.lattices import parse_lattice, read_lattices, write_lattices
from rescore.lattice import Lattice, Weights, Word
from rescore.tokens import NULL, parse_token
from tests.lattice_samples import JULIUS, SLF, sentences, spans
from tests.random_lattices import random_lattice

AWKWARD = ["'em", '"', "a b", "a\\", "a\u3000b=c", "#", "0", "x=1", "sil", "a\nb", "\\101", "."]
TOKENS = (
    NULL,
    parse_token("名+名詞", 'a "b"'),
    parse_token("名+名詞", ""),
    *map(parse_token, AWKWARD),
)


def through(path, lattices, *format, **options):
    with write_lattices(path, *format, **options) as write:
        for lattice in lattices:
            write(lattice)
    return list(read_lattices(path, **options))


def rescored(seed, tokens=TOKENS):
    lattice, rng = random_lattice(seed, tokens), np.random.default_rng(seed)
    names = ("first_pass_lm", "pronunciation", "lm", "話題.a b")
    weights = Weights(dict(zip(names, (0.0, 2.0, 7.5, -1.0), strict=True)), -0.5)
    lattice = lattice.with_columns({name: -rng.random(lattice.n_arcs) for name in names})
    return replace(lattice, weights=weights, first_pass=(Word(tokens[1], 0.0, 0.5, None),))


def arcs(lattice):
    columns = (lattice.columns[name].tolist() for name in sorted(lattice.columns))
    tokens = (lattice.tokens[label] for label in lattice.label)
    return sorted(
        zip(lattice.source.tolist(), lattice.target.tolist(), tokens, *columns, strict=True)
    )


@pytest.mark.parametrize("name", ["folder", "all.slf.gz"])
def test_slf_keeps_everything(tmp_path, name):
    lattices = [rescored(seed) for seed in range(30)] + [Lattice.empty("u30")]
    for old, new in zip(lattices, through(tmp_path / name, lattices), strict=True):
        assert (new.id, new.first_pass, arcs(new)) == (old.id, old.first_pass, arcs(old))
        assert new.columns.keys() == old.columns.keys()
        assert sentences(new) == sentences(old)
        np.testing.assert_array_equal(new.times, old.times)


def test_a_reader_without_our_extension_finds_the_same_scores(tmp_path):
    lattice = rescored(3, (NULL, parse_token("a"), parse_token("b")))
    through(tmp_path / "one.slf", [lattice])
    plain = re.sub(r"#.*| x\d=\S+", "", (tmp_path / "one.slf").read_text("utf-8"))
    assert sentences(parse_lattice(plain)) == pytest.approx(sentences(lattice))


def test_a_stored_file_still_opens():
    (lattice,) = read_lattices(Path(__file__).parents[2] / "stored" / "lattice-v1.slf")
    assert sentences(lattice) == {"ひょう": -17.0, "ごはん": -22.0}
    assert list(lattice.columns) == ["acoustic", "first_pass_lm", "lm"]
    assert lattice.first_pass == (Word(parse_token("ごはん+名詞"), 0.0, 0.5, 0.75),)


def test_kaldi_keeps_words_times_and_totals(tmp_path):
    tokens = (NULL, *map(parse_token, ["0", "7", "は+助詞"]))
    lattices = [Lattice.empty("none"), *(rescored(seed, tokens) for seed in range(30))]
    for old, new in zip(lattices, through(tmp_path / "all.ark", lattices), strict=True):
        assert new.id == old.id and sentences(new) == pytest.approx(sentences(old))
        assert spans(new) == {(word, round(a, 2), round(b, 2)) for word, a, b in spans(old)}


def test_kaldi_numbers_come_from_a_given_table(tmp_path):
    table = tmp_path / "table"
    table.write_text("<eps> 0\n表+名詞 8\nです+助動詞 9\n<unk> 3\n", "utf-8")
    (lattice,) = through(tmp_path / "lat", [parse_lattice(SLF)], "kaldi", words=table)
    assert sentences(lattice).keys() == {"表 です", "<unk> です"}


def test_kaldi_on_standard_output_spells_its_words(capsys):
    with write_lattices("-", "kaldi") as write:
        write(Lattice.of_words("an id", [parse_token("0"), parse_token("7")]))
    assert sentences(parse_lattice(capsys.readouterr().out)) == {"0 7": 0}


def test_an_id_cannot_leave_its_folder_or_overwrite_another(tmp_path):
    lattice = parse_lattice(JULIUS.rpartition("------")[0], id="../up")
    with write_lattices(tmp_path / "out") as write:
        write(lattice)
        with pytest.raises(RescoreError, match="two utterances"):
            write(lattice)
    assert [path.parent.name for path in tmp_path.rglob("*.slf")] == ["out"]
