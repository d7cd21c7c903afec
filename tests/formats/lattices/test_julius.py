import math
import re

import pytest

from rescore.errors import InputError
from rescore.formats.lattices import parse_lattice, scan
from rescore.lattice import Weights, Word
from rescore.tokens import parse_token
from tests.lattice_samples import (
    JULIUS_BANNER,
    JULIUS_GRAPH,
    JULIUS_MODULE,
    JULIUS_NBEST,
    JULIUS_SENTENCE,
    julius_input,
    sentences,
    spans,
)

LN10 = math.log(10)
TOTALS = pytest.approx({"表": -386 * LN10, "ごはん": -395 * LN10})
ONE = JULIUS_BANNER + julius_input("utt1")
FIRST_PASS = (Word(parse_token("表+名詞"), 0.1, 0.5, 0.7),)


@pytest.fixture
def entries(tmp_path):
    def read(text, name="julius.log", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return list(scan(tmp_path / name, **options))

    return read


def test_a_graph_gives_each_path_its_true_scores():
    lattice = parse_lattice(ONE)
    assert sentences(lattice) == TOTALS
    assert lattice.weights == Weights({"first_pass_lm": 9}, -2 * LN10)
    words = lattice.columns["acoustic"][lattice.is_word] / LN10
    assert words == pytest.approx([-200, -204])
    assert spans(lattice) == {("表", 0.1, 0.5), ("ごはん", 0.1, 0.5)}
    assert lattice.first_pass == FIRST_PASS


def test_totals_hold_without_the_banner():
    assert sentences(parse_lattice(JULIUS_GRAPH)) == TOTALS


def test_the_quiet_form_still_gives_the_first_pass():
    lattice = parse_lattice("sentence1:  ごはん 。\n" + JULIUS_GRAPH)
    assert lattice.first_pass == (Word(parse_token("ごはん+名詞"), 0.1, 0.5),)


def test_an_n_best_list_is_a_lattice():
    lattice = parse_lattice(JULIUS_BANNER + JULIUS_NBEST)
    assert sentences(lattice) == TOTALS
    assert lattice.columns["acoustic"].sum() == pytest.approx((-350 - 354) * LN10)
    assert lattice.first_pass == (Word(parse_token("表+名詞"), confidence=0.7),)


def test_a_list_with_only_totals_is_read_with_a_warning(caplog):
    text = "\n".join(line.partition(" (AM")[0] for line in JULIUS_NBEST.split("\n"))
    assert sentences(parse_lattice(text)) == TOTALS
    assert "-separatescore" in caplog.text


def test_a_failed_search_is_empty_and_keeps_the_ids_in_step(entries):
    log = ONE + julius_input("utt2", "<search failed>\n") + julius_input("utt3")
    lattices = [entry.load() for entry in entries(log)]
    assert [(each.id, each.n_arcs) for each in lattices] == [("utt1", 6), ("utt2", 0), ("utt3", 6)]
    assert lattices[1].first_pass == ()


@pytest.mark.parametrize(
    ("bad", "fault"),
    [
        (julius_input("bad").replace("g_prev=-75", "g_prev=nan", 1), ":26: 'nan' is not a finite"),
        (julius_input("bad").replace("right=3", "right=8", 1), ":26: node 8 is not defined"),
        (julius_input("bad").replace("right=2,1", "right=2"), ":25: the links and their scores"),
        (julius_input("bad").replace("2: [", "5: ["), ":27: expected node 2, not 5"),
        (julius_input("bad").replace("wid=1", "STAT"), ":26: this is not a node"),
        (julius_input("bad").partition("3: [")[0], ":24: this word graph is cut off"),
        (julius_input("bad", ""), ":18: Julius printed no result"),
        ('Error: adin_file: failed to read speech data: "a/bad.wav"\n', ":17: .* could not read"),
    ],
)
def test_one_bad_utterance_fails_alone(entries, bad, fault):
    first, middle, last = entries(ONE + "\n" + bad + julius_input("utt3"))
    assert (first.id, middle.id, last.id) == ("utt1", "bad", "utt3")
    assert sentences(first.load()) == sentences(last.load()) == TOTALS
    with pytest.raises(InputError, match=fault):
        middle.load()


def test_a_log_that_ends_before_a_graph_is_not_taken_for_a_list(entries):
    with pytest.raises(InputError, match="ends before this sentence's graph"):
        entries(ONE + julius_input("utt2", JULIUS_SENTENCE))[1].load()


def test_a_word_joined_to_itself_is_not_a_cycle():
    old, new = (
        "right=3 left_lscore=-11.0 right_lscore=",
        "right=1,3 left_lscore=-11.0 right_lscore=-9,",
    )
    assert old in ONE
    assert sentences(parse_lattice(ONE.replace(old, new))) == TOTALS


def test_the_ids_of_several_graphs_for_one_file(entries):
    result = JULIUS_SENTENCE + JULIUS_GRAPH
    found = entries(ONE + result + "<input rejected by short input>\n" + julius_input("b"))
    assert [(entry.id, entry.recording) for entry in found] == [
        ("utt1", None), ("utt1_part2", "utt1"), ("utt1_part3", "utt1"), ("b", None),
    ]  # fmt: skip
    assert [entry.id for entry in entries(result * 2)] == ["julius-0001", "julius-0002"]
    assert [entry.id for entry in entries(result, "talk.out")] == ["talk"]
    with pytest.raises(InputError, match="one utterance, but found 2"):
        parse_lattice(result * 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "euc_jp", "cp932"])
def test_each_encoding_gives_the_same_words(entries, encoding):
    log = JULIUS_BANNER + julius_input("会議 その1")
    (entry,) = entries(log.replace("\n", "\r\n").encode(encoding))
    assert (entry.id, entry.load().first_pass) == ("会議 その1", FIRST_PASS)
    assert sentences(entry.load()) == TOTALS


@pytest.mark.parametrize("given", [None, "euc-jp"])
def test_sentences_and_graph_may_differ_in_encoding(entries, given):
    (entry,) = entries(JULIUS_SENTENCE.encode() + JULIUS_GRAPH.encode("euc_jp"), encoding=given)
    assert entry.load().first_pass == FIRST_PASS


def test_a_wrong_encoding_is_named(entries):
    with pytest.raises(InputError, match=r":12: byte 0x95 is not valid utf-8.*cp932"):
        entries(ONE.encode("cp932"), encoding="utf-8")[0].load()


def test_a_dictionary_gives_class_words_their_own_column(tmp_path):
    path = tmp_path / "words.htkdic"
    path.write_text("<s> [] silB\n表+名詞 @-0.5 ひょう [表] a\nごはん+名詞 a\n</s> silE\n", "utf-8")
    lattice = parse_lattice(ONE, words=path)
    assert lattice.columns["word_class"].sum() == pytest.approx(-0.5 * LN10)
    assert sentences(lattice) == TOTALS
    path.write_text("other [] a\n")
    with pytest.raises(InputError, match="is not the dictionary of this log"):
        parse_lattice(ONE, words=path.rename(tmp_path / "other"))


@pytest.mark.parametrize("escaped", [False, True])
def test_module_mode_with_and_without_escapes(entries, escaped):
    text = JULIUS_MODULE
    if escaped:
        text = text.replace('"<s>"', '"&lt;s&gt;"').replace('"b"&c', "&quot;b&quot;&amp;c")
    answered, failed = (entry.load() for entry in entries(text))
    assert answered.first_pass == (Word(parse_token("表+名詞", 'a "b"&c'), 0.1, 0.5, 0.7),)
    assert sentences(answered) == pytest.approx({'a "b"&c': -386 * LN10})
    assert failed.n_arcs == 0


CLASSES = """<s> [] silB
表+名詞 @-9 x [表] no

表+名詞 @-0.5 x [表] a
ごはん+名詞 @-0.2 x [ごはん] a
</s> e
"""


def test_lines_that_forcedict_skipped_do_not_shift_the_words(tmp_path, caplog):
    (path := tmp_path / "words").write_text(CLASSES)
    lattice = parse_lattice(
        'Error: voca_load_htkdict: line 2: phone "no"\n' + ONE, "julius", words=path
    )
    assert lattice.columns["word_class"].sum() == pytest.approx(-0.7 * LN10) and not caplog.text
    path.write_text(CLASSES.replace("表+名詞 @-9", "他+名詞 @-9"))
    unsaid = parse_lattice(ONE, words=path)
    assert unsaid.columns["word_class"].sum() == pytest.approx(-0.7 * LN10)
    assert "which lines" in caplog.text


def test_a_list_finds_in_class_probabilities_by_the_phones(tmp_path):
    (path := tmp_path / "words").write_text(CLASSES)
    text = re.sub(r"(?m)^cmscore(\d)", r"phseq\1: silB | a | e\n\g<0>", JULIUS_NBEST)
    lattice = parse_lattice(JULIUS_BANNER + text, "julius", words=path)
    column = lattice.columns["word_class"]
    assert column[column != 0] == pytest.approx([-0.5 * LN10, -0.2 * LN10])
    assert sentences(lattice) == TOTALS


def test_times_follow_the_exact_frame_shift_and_a_dnns_context():
    banner = "\tsample frequency = 22050 Hz\n\t frame shift =  220 samples (10.0 ms)\n"
    (word,) = parse_lattice(banner + "\t  frame splicing = 11\n" + ONE, "julius").first_pass
    assert (word.start, word.end) == pytest.approx((15 * 220 / 22050, 55 * 220 / 22050), abs=1e-6)


def test_a_rejected_input_gives_its_cause(entries):
    (entry,) = entries(julius_input("a", "<input rejected by short input>\n"))
    assert "rejected by short input" in entry.load().failure


def test_inputs_of_one_name_in_two_folders_stay_apart(entries):
    log = "".join(map(julius_input, ("a/u1", "b/u1", "c/b/u1")))
    assert [entry.id for entry in entries(log)] == ["u1", "b/u1", "c/b/u1"]
