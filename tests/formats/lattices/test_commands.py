import json
import math

import pytest

from rescore.formats.lattices import parse_lattice, read_lattices
from tests.lattice_samples import JULIUS, KALDI, SLF, sentences


@pytest.fixture
def lattice(tmp_path, monkeypatch, in_process):
    """Run `rescore lattice` in a folder with a few files, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    files = {
        "u1.slf": SLF,
        "bad.slf": SLF.replace("-5.0", "nan"),
        "julius.log": JULIUS,
        "ref": "U1.wav 表 でした\nutt1 ごはん\nutt2 はい\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    return lambda line, status=0: in_process("lattice", *line.split(), status=status)


def test_info_counts_and_gives_the_density(lattice):
    record = json.loads(lattice("info u1.slf julius.log --ref ref --json").out)
    first = record["lattices"][0]
    sizes = {"nodes": 5, "arcs": 5, "word_arcs": 4, "words": 3, "seconds": 1.2, "density": 2.0}
    assert {key: first[key] for key in sizes} == sizes
    assert first["log10_paths"] == pytest.approx(math.log10(2))
    assert record["density"] == 6 / 4
    assert "first_pass_lm=2 word_penalty=-1" in lattice("info u1.slf").out


def test_a_bad_lattice_fails_alone(lattice):
    assert "bad.slf:14: 'nan'" in lattice("convert bad.slf u1.slf -o out", status=1).err
    assert [each.id for each in read_lattices("out")] == ["u1"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("info missing.slf", "no such file"),
        ("info u1.slf --id u9", "no lattice has the id u9"),
        ("convert u1.slf --to fst", "unknown output format 'fst'"),
        ("prune u1.slf --beam -1", "beam must be"),
        ("draw u1.slf -o u1.png", ".svg or .dot"),
        ("draw julius.log -o all.svg", "--id"),
    ],
)
def test_bad_usage(lattice, line, cause):
    assert cause in lattice(line, status=2).err


def test_kaldi_becomes_slf_in_one_command(lattice, tmp_path):
    (tmp_path / "lat.txt").write_text(KALDI)
    (tmp_path / "table").write_text("a 5\nb 6\n")
    lattice("convert lat.txt --words table --lm-scale 10 -o out")
    assert sentences(next(read_lattices("out/u1.slf"))) == {"a": -40.0, "b": -50.0}


def test_the_beam_counts_in_units_of_the_lm_scale(lattice):
    def kept(options):
        return sentences(parse_lattice(lattice(f"prune u1.slf {options}").out))

    assert kept("--beam 0.6") == sentences(parse_lattice(SLF))
    assert kept("--beam 0.4") == {"ごはん です": -45.0}
    assert kept("--beam 0 --lm-scale 20") == {"表 です": -46.0}


def test_a_model_guides_pruning_but_adds_no_scores(lattice, tmp_path):
    unigrams = "-1 <s>\n-1 </s>\n-9 <unk>\n-1 表+名詞\n-1 です+助動詞\n"
    arpa = f"\\data\\\nngram 1=5\n\n\\1-grams:\n{unigrams}\n\\end\\\n"
    (tmp_path / "lm.arpa").write_text(arpa, "utf-8")
    pruned = parse_lattice(lattice("prune u1.slf --lm lm.arpa --beam 1").out)
    assert sentences(pruned) == {"表 です": -46.0}


def test_the_oracle_picks_the_nearest_path(lattice):
    printed = lattice("oracle u1.slf julius.log --ref ref")
    assert printed.out == "u1 表 です\nutt1 ごはん\nutt2\n"
    assert "2 errors in 4 words" in printed.err
    record = json.loads(lattice("oracle u1.slf --ref ref --unit char --json").out)
    assert (record["errors"], record["total"]) == (2, 4)


def test_draw(lattice, tmp_path):
    assert lattice("draw u1.slf").out.startswith('digraph "u1"')
    lattice("draw u1.slf julius.log --network --to svg -o pictures")
    assert "です: 1.000" in (tmp_path / "pictures/u1.svg").read_text("utf-8")
    assert len(list((tmp_path / "pictures").iterdir())) == 3


def test_converted_lattices_can_be_piped(lattice, cli):
    piped = cli("run", "-", input=lattice("convert u1.slf julius.log").out)
    assert piped.stdout.splitlines() == ["u1 ごはん です", "utt1 表", "utt2"]
