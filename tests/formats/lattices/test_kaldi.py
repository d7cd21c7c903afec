import pytest

from rescore.errors import InputError
from rescore.formats.lattices import parse_lattice, read_lattices, scan
from tests.lattice_samples import KALDI, sentences, spans


@pytest.fixture
def archive(tmp_path):
    (tmp_path / "table").write_text("<eps> 0\n今日 5\nb 6\n", "utf-8")
    (tmp_path / "lat.txt").write_text(KALDI)
    return tmp_path / "lat.txt"


def test_costs_change_sign_the_final_weight_counts_and_ids_become_words(archive):
    compact, plain = read_lattices(archive, words=archive.with_name("table"))
    assert (compact.id, sentences(compact)) == ("u1", {"今日": -22.0, "b": -23.0})
    assert compact.columns["first_pass_lm"].tolist() == [-1.5, -2.5, -0.5]
    assert spans(compact) == {("今日", 0, 0.03), ("b", 0, 0.03)}
    assert (plain.id, sentences(plain), plain.times[-1]) == ("u2", {"今日": -3.0}, 0.02)


def test_without_a_table_words_stay_numbers_with_a_warning(archive, caplog):
    assert sentences(next(read_lattices(archive))).keys() == {"5", "6"}
    assert "--words" in caplog.text


def test_a_table_beside_the_archive_is_found(archive):
    archive.with_name("table").rename(archive.with_name("words.txt"))
    assert [*sentences(list(read_lattices(archive.parent))[1])] == ["今日"]


def test_spelt_words_and_any_start_state(caplog):
    text = "u\n7 3 <eps> 1,1,\n3 9 0 1,1,\n3 4 no 1,1,\n4 Infinity,Infinity,\n9\n\n"
    assert sentences(parse_lattice(text)) == {"0": -4}
    assert not caplog.text


def test_an_archive_may_start_with_a_lattice_of_one_state(archive):
    archive.write_text("silent \n0\n\n" + KALDI)
    assert [int(lattice.is_word.sum()) for lattice in read_lattices(archive)] == [0, 2, 1]


def test_an_empty_lattice_is_a_failed_search(archive):
    archive.write_text("none \n\n" + KALDI)
    assert [lattice.n_arcs for lattice in read_lattices(archive)] == [0, 3, 3]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("bad\n0 1 5 nan,1,\n1\n\n", ":12: 'nan' is not a finite"),
        ("bad\n0 1 5 1,1,\n1 0 5 1,1,\n1\n\n", ":1[23]: this link is part of a cycle"),
        ("bad\n0 1 9 1,1,\n1\n\n", ":11: word 9 is not in the word table"),
        ("bad\n0 1 5 5 1.5\n1\n\n", ":12: expected a weight"),
        ("bad\n0 1 5 1,1,\n", ":11: a final state is missing"),
        ("bad\n0 1 5 1,1,\n0 2 5 1,1,\n1\n", ":11: a final state is missing"),
        ("0 1 5 1,1,\n1\n", ":11: a lattice must start with its id"),
    ],
)
def test_one_bad_lattice_fails_alone(archive, text, fault):
    archive.write_text(KALDI + text)
    *good, bad = scan(archive, words=archive.with_name("table"))
    assert [entry.load().n_arcs for entry in good] == [3, 3]
    with pytest.raises(InputError, match=fault):
        bad.load()
