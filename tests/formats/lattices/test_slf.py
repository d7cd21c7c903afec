import math
import random
from dataclasses import replace
from pathlib import Path

import pytest

from rescore.errors import InputError
from rescore.formats.lattices import parse_lattice, read_lattices
from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.slf.header import stated_id, stated_segment
from rescore.formats.lattices.slf.writer import slf_text
from rescore.io import limits
from rescore.lattice import Lattice, Segment, Weights, Word
from rescore.tokens import Token, parse_token
from tests.lattice_samples import POCKETSPHINX, SLF, SPHINX, SUBLATTICES, sentences, spans

STORED = Path(__file__).parents[2] / "stored"
EXPECTED = {"表 です": -46.0, "ごはん です": -45.0}


def one_word(value, **options):
    text = b"N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=" + value + b" a=-1\n"
    lattice = parse_lattice(text, **options)
    assert lattice.columns["acoustic"].tolist() == [-1]
    return lattice.tokens[lattice.label[0]].form


def test_words_on_nodes_end_at_their_times():
    lattice = parse_lattice(SLF)
    assert sentences(lattice) == EXPECTED
    assert lattice.weights == Weights({"acoustic": 1, "first_pass_lm": 2}, -1)
    assert spans(lattice) == {
        ("表", 0, 0.5),
        ("ごはん", 0, 0.6),
        ("です", 0.5, 1),
        ("です", 0.6, 1),
    }


@pytest.mark.parametrize(
    "changes",
    [
        {"N=5 L=": "NODES=5 LINKS=", " S=": " START=", " E=": " END=", " W=": " WORD=",
         " a=": " acoustic=", " l=": " language=", " t=": " time=", " v=": " var="},
        {" l=": " d=:a,0.1,-3.0:b,0.2,-4.0: p=-0.3 unheard=of l="},
        {" l=": " n="},
        {"\n": " \t\n\n# a comment\n  "},
        {" v=1": "\u3000v=1", "\n": "\r\n"},
        {"N=5 L=5\n": ""},
        {"N=5": "lmname=my models/a b.arpa\nN=5"},
        {"I=": "I=70", "S=": "S=70", " E=": " E=70"},
        {"-10.0": "-1.0E1", "-11.0": "-11", "-0.5": "-.5", "-15.0": "-15.00000000000000000"},
        {"ご": "こ\u3099"},
    ],
)  # fmt: skip
def test_other_spellings_give_the_same_lattice(changes):
    text = SLF
    for old, new in changes.items():
        text = text.replace(old, new)
    lattice = parse_lattice(text.replace("lmscale", "ngscale", " n=" in text))
    assert sentences(lattice) == EXPECTED
    assert spans(lattice) == spans(parse_lattice(SLF))


def test_lines_may_come_in_any_order():
    lines = SLF.splitlines(keepends=True)
    body = random.Random(0).sample(lines[4:], len(lines) - 4)
    assert sentences(parse_lattice("".join(lines[:4] + body))) == EXPECTED


def test_numbers_are_read_as_python_reads_them():
    rng = random.Random(0)
    values = [f"{rng.uniform(-1, 1) * 10 ** rng.randint(-8, 12):.{rng.randrange(18)}{kind}}"
              for kind in "fe" * 1000]  # fmt: skip
    links = "".join(f"J={i} S={i} E={i + 1} W=a a={value}\n" for i, value in enumerate(values))
    assert parse_lattice(links).columns["acoustic"].tolist() == [*map(float, values)]


def test_the_header_scales_scores_and_times():
    header = "base=10 acscale=0.5 prscale=3 tscale=0.01 lmscale=2 wdpenalty=-1 x1scale=4\n"
    lattice = parse_lattice(header + "I=0 t=0\nI=1 t=50\nJ=0 S=0 E=1 W=a a=-8 l=-2 r=-1 x1=-5\n")
    assert sentences(lattice)["a"] == pytest.approx((-4 - 4 - 3 - 1 - 20) * math.log(10))
    assert spans(lattice) == {("a", 0, 0.5)}


def test_base_zero_means_probabilities():
    lattice = parse_lattice("base=0\nJ=0 S=0 E=1 W=a l=0.25\nJ=1 S=1 E=2 W=b\n")
    assert lattice.columns["first_pass_lm"].tolist() == [math.log(0.25), 0]


@pytest.mark.parametrize(
    ("value", "word"),
    [
        (b'"new york"', "new york"),
        (b"'a \"b\"'", 'a "b"'),
        (rb"\'em", "'em"),
        (b"'em", "'em"),
        (b"didn't", "didn't"),
        (rb"a\ b\\", "a b\\"),
        (b"a=b", "a=b"),
        (b"#1a", "#1a"),
        ("\u3000+記号".encode(), "\u3000+記号"),
        (rb"\350\241\250", "表"),
        (rb"\311\275\244\307", "表で"),
        (rb"\225\\\202\305", "表で"),
        ("表で表".encode("cp932"), "表で表"),  # its last byte is a backslash
    ],
)
def test_quotes_and_escapes(value, word):
    assert one_word(value) == word


def test_octal_escapes_follow_a_given_encoding():
    assert one_word(rb"caf\351", encoding="latin-1") == "café"
    with pytest.raises(InputError, match=r"octal escapes.*0xE9"):
        one_word(rb"caf\351")


def test_htk_pauses_are_not_words():
    assert sentences(parse_lattice("J=0 S=0 E=1 W=sil\nJ=1 S=1 E=2 W=a\n")) == {"a": 0}


def test_pocketsphinx_words_start_at_their_nodes_and_are_not_quoted():
    lattice = parse_lattice(POCKETSPHINX)
    assert spans(lattice) == {("'n'", 0.2, 0.5), ("'em", 0.5, 0.9)}
    assert lattice.columns["acoustic"].tolist() == [-1, -2, -3]
    assert "first_pass_lm" not in lattice.columns and lattice.weights is None


def test_a_dialect_can_be_forced():
    unmarked = POCKETSPHINX.partition("\n")[2]
    assert spans(parse_lattice(unmarked, "pocketsphinx")) == spans(parse_lattice(POCKETSPHINX))
    assert spans(parse_lattice(POCKETSPHINX, "htk")) == {("n", 0, 0.2), ("'em", 0.2, 0.5)}


def test_a_word_on_an_outer_node_is_kept():
    assert sentences(parse_lattice(POCKETSPHINX.replace("!SENT_END", "up"))) == {"'n' 'em up": -6}
    assert sentences(parse_lattice("I=0 W=a a=-1\nI=1 W=b a=-2\nJ=0 S=0 E=1\n")) == {"a b": -3}
    assert sentences(parse_lattice("N=1 L=0\nI=0 W=a\n")) == {"a": 0}


def test_sphinx_4_has_start_times_but_scores_for_the_end_node():
    text = POCKETSPHINX.partition("\n")[2].replace("N=4\tL=", "base=1.0001\nNODES=4 LINKS=")
    lattice = parse_lattice(text)
    assert spans(lattice) == spans(parse_lattice(POCKETSPHINX))
    assert lattice.columns["acoustic"] / math.log(1.0001) == pytest.approx([0, -1, -2, -3])


def test_sphinx_3_writes_its_penalty_as_a_probability():
    text = "# Lattice generated by Sphinx-III\nwdpenalty=0.5\nJ=0 S=0 E=1 W=A(2) a=-1\n"
    assert sentences(parse_lattice(text)) == {"A": round(-1 + math.log(0.5), 6)}


def test_dead_ends_are_not_taken_for_the_end():
    text = "I=0 t=0\nI=1 t=1\nI=2 t=2\nI=3 t=2\nJ=0 S=0 E=1 W=a\nJ=1 S=0 E=2 W=b\nJ=2 S=0 E=3 W=c\n"
    assert sentences(parse_lattice(text)).keys() == {"b", "c"}


def test_sub_lattices_nest():
    digits = {"one": -1, "two": -2}
    pairs = {f"dial {a} {b} now": -110 + digits[a] + digits[b] for a in digits for b in digits}
    assert sentences(parse_lattice(SUBLATTICES)) == {**pairs, "dial now": -200}


def test_native_sphinx_lattices():
    lattice = parse_lattice(SPHINX)
    unit = 10000 * math.log(1.0001)
    assert sentences(lattice) == pytest.approx({"a go": -3 * unit, "the go": -4 * unit})
    assert spans(lattice) == {("a", 0.1, 0.6), ("the", 0.2, 0.6), ("go", 0.6, 0.9)}


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (SLF.replace("-20.0", "nan"), ":12: 'nan' is not a finite number"),
        (SLF.replace("-20.0", "-1e999"), ":12: '-1e999' is not a finite"),
        (SLF.replace("-20.0", "-20,5"), ":12: '-20,5' is not a finite"),
        (SLF.replace("=2.0", "=two"), ":3: lmscale=two is not a finite"),
        (SLF.replace("lmscale", "base=1 lmscale"), ":3: base=1 is not a base"),
        (SLF.replace("lmscale", "base=0 lmscale"), ":10: with base=0"),
        (SLF.replace("S=2 E=3", "S=3 E=1"), ":1[23]: this link is part of a cycle"),
        ("J=0 S=0 E=1 W=a\nJ=1 S=1 E=0 W=b\n", "cycle"),
        ("J=0 S=0 E=0 W=a\n", ":1: this link is part of a cycle"),
        (SLF.replace("S=2 E=3", "S=2 E=9"), ":13: node 9 is not defined"),
        (SLF.replace("S=2 E=3", "S=2 E=-1"), ":13: '-1' is not a node or link number"),
        (SLF.replace("S=2 E=3", "S=2"), ":13: this link lacks its S= or its E="),
        (SLF.replace("I=2", "I=1"), ":7: node 1 is defined twice"),
        (SLF.replace("N=5", "start=8\nN=5"), ":4: start=8 is not a node"),
        (SLF.replace("N=5", "start=1 end=2\nN=5"), "no path leads"),
        (SLF.replace("N=5", "N=1000000000"), ":4: the header promises 1000000000 nodes; the limit"),
        (
            SLF.partition("J=4")[0],
            ":4: the header promises 5 links, but the file has 4: .* cut off",
        ),
        (SLF.partition(" l=-0.5")[0], ":14: the file is cut off"),
        (SLF.partition("N=5")[0], "no links"),
        (SLF.replace("a=-20.0", "a~\1\2\3\4"), ":12: the field 'a~' is binary"),
        (SLF.replace("W=表", "W=new 表"), ":6: expected a field"),
        (SLF.replace("\nJ=3", " J=3"), ":12: a second 'J'"),
        (SLF + SLF, ":15: a second lattice starts here.*slf-archive"),
        ("# rescore-slf 3 {}\n" + SLF, ":1: a newer rescore wrote this"),
        ('# rescore-slf 1 {"columns": 3}\n' + SLF, ":1: this comment.*is damaged"),
        ('# rescore-slf 2 {"segment": ["a", NaN, 1, null]}\n' + SLF, ":1: this comment.*damaged"),
        (SUBLATTICES.replace("I=1 L=digit", "I=1 L=pair"), ":16: the sub-lattice 'pair' is not"),
        (SUBLATTICES.partition("N=3")[0], "no main lattice"),
        (SPHINX.replace("3 2 -", "3 7 -"), ":16: node 7 is not defined"),
        (SPHINX.replace("-30000", "nan"), ":14: '2 0 nan' is not a line"),
        (SPHINX.partition("3 2 -")[0], "cut off"),
    ],
)
def test_a_fault_is_named_with_its_line(text, fault):
    with pytest.raises(InputError, match=fault):
        parse_lattice(text)


def test_a_lattice_at_the_limit_is_read(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARCS", 5)
    assert parse_lattice(SLF).n_arcs == 5
    with pytest.raises(InputError, match=":15: the lattice is over the limit of 5 links"):
        parse_lattice(SLF + "J=5 S=0 E=4\n")


def test_stored_files_say_which_columns_are_language_models_from_version_2():
    old, new = read_lattices([STORED / "lattice-v1.slf", STORED / "lattice-v2.slf"])
    assert (old.lm_columns, old.segment) == (None, None)
    assert list(new.columns) == ["acoustic", "lm", "hotwords"] and new.lm_columns == {"lm"}
    assert new.segment == Segment("会議 1", 5.2, 5.9, "A")
    assert sentences(new) == {"ひょう": -19.0, "ごはん": -15.0}


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({}, 1),
        ({"lm_columns": frozenset({"first_pass_lm"})}, 1),
        ({"lm_columns": frozenset()}, 2),
        ({"segment": Segment("talk")}, 2),
    ],
)
def test_a_file_has_the_lowest_version_that_holds_it(changes, version):
    lattice = replace(parse_lattice(SLF), **changes)
    text = "".join(slf_text(lattice))
    assert text.startswith(f"# rescore-slf {version} ")
    back = parse_lattice(text)
    assert (back.lm_columns, back.segment) == (lattice.lm_columns, lattice.segment)


def test_odd_words_ids_and_segments_read_back_the_same():
    rng, origin = random.Random(0), Origin("file", "file")
    pieces = [
        *"a表é\\'\"=#.~[]/ \t\n\r\0\x1b\x7f\x85\xa0\u2028\u3000",
        " U=",
        "012",
        "\x1b$B",
        "L=0",
    ]

    def odd():
        return "".join(rng.choices(pieces, k=rng.randint(1, 4)))

    for _ in range(500):
        tokens = (parse_token(odd()), parse_token(odd(), odd()), Token("ahem", "", "", False))
        lattice = replace(
            Lattice.of_words(odd(), tokens),
            first_pass=tuple(map(Word, tokens)),
            segment=Segment(odd(), 0.1, rng.choice([None, 2.5]), rng.choice([None, odd()])),
        )
        text = "".join(slf_text(lattice)).encode()
        back = parse_lattice(text, "slf")
        assert tuple(back.tokens[label] for label in back.label) == tokens
        assert (back.first_pass, back.segment) == (lattice.first_pass, lattice.segment)
        assert stated_id(origin, text) == lattice.id
        assert stated_segment(origin, text[: text.index(b', "non_words"')]) == lattice.segment
