"""The report's figures against sums made by hand, and its page in a real browser."""

import base64
import json
import re
import zlib
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from rescore.components.base import Component
from rescore.config.settings import Config, Part
from rescore.demo import EXAMPLE
from rescore.errors import InputError, RescoreError
from rescore.formats.transcripts import read_transcripts
from rescore.io.names import id_of
from rescore.lattice import Lattice, Segment, Word
from rescore.metrics.bootstrap import Comparison
from rescore.metrics.normalisers import Normaliser
from rescore.pipeline.batch import rescore_sources
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.report import Report
from rescore.report.overview import overview as whole_set
from rescore.result import Result
from rescore.search.scorer import ArcScorer
from rescore.source import Source
from rescore.tokens import parse_token
from tests.browser import browser as browser

MARKUP = "</script><script>window.ran=1</script><img/src=x/onerror=window.ran=1>&amp;$script<!--"


class Likes(Component):
    """A score for each of some words."""

    def __init__(self, scores, language_model=False, details=None):
        self.scores, self.language_model, self.details = scores, language_model, details or {}

    def bind(self, lattice, evidence, context):
        by_token = np.array([self.scores.get(token.shown, 0.0) for token in lattice.tokens])
        scorer = ArcScorer(by_token[lattice.label])
        scorer.details = self.details
        return scorer


def source(id, *slots, timed=True):
    """A chain of choices, each {word: acoustic score}. The first pass took the first of each."""
    arcs = [(k, word, score) for k, slot in enumerate(slots) for word, score in slot.items()]
    starts, words, scores = zip(*arcs, strict=True)
    lattice = Lattice.build(
        id,
        starts,
        np.add(starts, 1),
        range(len(arcs)),
        list(map(parse_token, words)),
        {"acoustic": scores},
        times=np.arange(len(slots) + 1) / 4 if timed else None,
        first_pass=[Word(parse_token(next(iter(slot)))) for slot in slots],
    )
    return Source.of(lattice)


def broken():
    raise InputError("bad.slf", "cut off", 3)


SOURCES = [
    source("a", {"the": 0}, {"flower": 0, "flour": -3}, {"is": 0}, {"wait": 0, "white": -1}),
    source("b", {"thyme": 0, "time": -1}, {"and": 0}, {"beach": 0, "peach": -90}, timed=False),
    source("c", {"slice": 0}, {"a": 0}, {"leak": 0}, {"um": 0}),
    Source("d", "", broken),
    source("e", {"unreferenced": 0}),
]
REFERENCES = {
    "A.wav": "the flour is white",
    "b": "thyme and peach",
    "c": "slice a leek",
    "d": "lost",
    "unused": "x",
}


def rescorer(**settings):
    topics = {"topics": {"food": np.float32(0.75), MARKUP: 0.25}}
    components = {
        "lm": Likes({"flour": 2, "time": 1}, language_model=True, details=topics),
        "hot": Likes({"white": 50}),
    }
    parts = {"lm": Part("", weight=2), "hot": Part("", weight=1)}
    return Rescorer(Config(components=parts, **settings), components)


def write(path, sources=SOURCES, references=REFERENCES, normaliser=None, **settings):
    report = Report(references, normaliser)
    wanted = Wanted(explain=report.explain)
    results = list(report.watch(rescore_sources(rescorer(**settings), lambda: sources, wanted)))
    report.write(path)
    return results


def block(path, name):
    text = re.search(f'id="{name}">(.*?)</script>', path.read_text("utf-8"))[1]
    return json.loads(text if name == "data" else zlib.decompress(base64.b64decode(text)))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    tone = np.sin(2 * np.pi * 200 * np.arange(16_000) / 16_000) / 2
    soundfile.write(folder / "a.wav", tone, 16_000)
    (folder / "b.wav").write_text("not audio")
    soundfile.write(folder / "c.wav", np.zeros(0), 16_000)
    soundfile.write(folder / "e.wav", np.zeros(3), 16_000)
    write(folder / "報告.html", audio=folder)
    return folder / "報告.html"


def test_errors_before_after_and_at_best(page):
    data = block(page, "data")
    overview = data["overview"]
    assert [overview[name]["errors"] for name in ("before", "after", "oracle")] == [6, 5, 2]
    assert (overview["after"]["total"], overview["scored"]) == (11, 4)
    assert (overview["oracle"]["total"], overview["noOracle"]) == (10, 1)  # `d` has no lattice
    assert "unused" in data["advice"][0]
    assert overview["causes"] == {"absent": 1, "pruned": 1, "outscored": 1, "inserted": 1}
    assert ["leek", "leak", 1] in overview["confusions"]["sub"]
    assert overview["confusions"]["ins"] == [["", "um", 1]]


def test_each_change_is_shared_among_the_components_even_if_its_competitor_was_pruned(page):
    flour, white = block(page, "detail-0")["changes"]
    assert flour == {
        "old": "flower",
        "new": "flour",
        "at": 1,
        "start": 0.25,
        "gain": 1,
        "shares": {"acoustic": -3, "lm": 4, "hot": 0},
    }
    assert white["shares"] == {"acoustic": -1, "lm": 0, "hot": 50}
    missed = {row["old"]: row["shares"] for row in block(page, "detail-1")["missed"]}
    assert missed["peach"] == {"acoustic": 90, "lm": 0, "hot": 0}


@pytest.mark.parametrize("decode", ["map", "mbr"])
def test_each_component_is_left_out_in_turn(tmp_path, decode):
    write(tmp_path / "r.html", beam=float("inf"), decode=decode)
    lm, hot = block(tmp_path / "r.html", "data")["overview"]["components"]
    assert (hot["differs"], hot["comparison"]["before"]) == (1, pytest.approx(6 / 11))
    assert (lm["differs"], lm["comparison"]["before"]) == (2, pytest.approx(6 / 11))


def test_mbr_words_that_lie_on_no_path_are_explained_by_the_nearest(tmp_path):
    words = ["x", "b", "a", "y", "a", "c", "z", "b", "d", "c"]
    arcs = [(0, 1), (1, 5), (0, 2), (2, 5), (0, 3), (3, 5), (0, 4), (4, 5), (5, 6), (5, 6)]
    lattice = Lattice.build(
        "m",
        *zip(*arcs, strict=True),
        range(10),
        list(map(parse_token, words)),
        {"acoustic": [0.1] + [0] * 8 + [1]},
        first_pass=[Word(parse_token(word)) for word in "xbd"],
    )
    sources = [Source.of(lattice)]
    (result,) = write(tmp_path / "r.html", sources, None, decode="mbr")
    detail = block(tmp_path / "r.html", "detail-0")
    assert (result.text, detail["standIn"]) == ("a b c", "x b c")
    assert [change["shares"]["acoustic"] for change in detail["changes"]] == [1]


def test_a_language_models_weight_passes_to_the_others():
    models = {"one": Likes({"flour": 2}, True), "two": Likes({"flour": 2}, True)}
    both = Rescorer(Config(components=dict.fromkeys(models, Part("", weight=1))), models)
    wanted = Wanted(explain=Report(REFERENCES).explain)
    (result,) = rescore_sources(both, lambda: SOURCES[:1], wanted)
    assert "flour" in result.text
    assert not result.explanation["without"]["one"]["differs"]


def test_the_drawn_lattice_has_the_paths_and_their_posteriors(page):
    graph = block(page, "detail-0")["lattice"]
    spelt = {n: " ".join(graph["nodes"][k][0] for k in path) for n, path in graph["paths"].items()}
    assert (spelt["after"], spelt["before"]) == ("the flour is white", "the flower is wait")
    posteriors = {word: posterior for word, _, posterior, _ in graph["nodes"]}
    assert len(posteriors) == len(graph["nodes"]) == 6
    assert posteriors["flour"] == pytest.approx(1 / (1 + np.exp(-1 / 2)), abs=1e-3)


def test_audio_is_analysed_and_a_bad_file_costs_only_itself(page):
    assert np.median(block(page, "sound-0")["f0"]) == pytest.approx(200, abs=3)
    assert "b.wav" in block(page, "sound-1")["error"]


def test_characters_are_counted_if_asked(tmp_path):
    lattice = source("j", {"今日+名詞": 0}, {"、+記号": 0}, {"腫れ+名詞": 0, "晴れ+名詞": -1})
    write(tmp_path / "r.html", [lattice], {"j": "今日晴れ"}, Normaliser(unit="char"))
    (row,) = block(tmp_path / "r.html", "data")["rows"]
    assert (row["after"], row["oracle"]) == ([3, 1, 0, 0], [4, 0, 0, 0])


def test_results_must_come_explained_unless_their_worker_died(tmp_path):
    report = Report(REFERENCES)
    with pytest.raises(RescoreError, match="explain"):
        list(report.watch([Result(id="b")]))
    list(report.watch([Result(id="b", error="its worker died")]))
    report.write(tmp_path / "r.html")
    assert block(tmp_path / "r.html", "data")["overview"]["after"]["deletions"] == 3


def test_the_command_agrees_with_its_own_summary_in_any_number_of_processes(cli, tmp_path):
    run = ["run", *sorted((EXAMPLE / "lattices").iterdir())[:3], "--ref", EXAMPLE / "text"]
    run += ["--first-pass", EXAMPLE / "first-pass", "--json", "-o", tmp_path / "out"]
    printed = json.loads(cli(*run, "--report", tmp_path / "one.html").stdout)
    overview = block(tmp_path / "one.html", "data")["overview"]
    assert (overview["before"], overview["after"]) == (printed["first_pass_wer"], printed["wer"])
    cli(*run, "--report", tmp_path / "two.html", "--jobs", 2)
    assert (tmp_path / "one.html").read_bytes() == (tmp_path / "two.html").read_bytes()


def segments(*sentences):
    """One recording's utterances, of two seconds each, from lists of slots."""
    lattices = (source(f"talk-{k}", *slots).load() for k, slots in enumerate(sentences))
    placed = (replace(x, segment=Segment("talk", 2 * k, 2 * k + 2)) for k, x in enumerate(lattices))
    return [replace(Source.of(lattice), segment=lattice.segment) for lattice in placed]


@pytest.mark.parametrize("name", ["ref.txt", "ref.stm"])
def test_segments_are_scored_against_their_recording(tmp_path, name):
    said = "the flour is white so slice a leek"
    (tmp_path / name).write_text(f"talk {said}" if name == "ref.txt" else f"talk 1 ann 0 4 {said}")
    sources = segments(
        [{"the": 0}, {"flower": 0, "flour": -3}, {"is": 0}, {"wait": 0, "white": -1}],
        [{"!NULL": 0, "so": -1}, {"slice": 0}, {"a": 0}, {"leak": 0}],
    )
    write(tmp_path / "r.html", sources, read_transcripts(tmp_path / name), beam=np.inf)
    data = block(tmp_path / "r.html", "data")
    overview = data["overview"]
    assert [overview[system]["errors"] for system in ("before", "after", "oracle")] == [4, 2, 1]
    assert {overview[system]["total"] for system in ("before", "after", "oracle")} == {8}
    assert overview["components"][1]["comparison"]["before"] == pytest.approx(3 / 8)
    assert [change["gain"] for change in block(tmp_path / "r.html", "detail-0")["changes"]] == [
        1,
        1,
    ]
    assert "lattices" not in data["rows"][0]


def test_upper_case_references_are_refused_unless_case_is_ignored(tmp_path):
    upper = {id: text.upper() for id, text in REFERENCES.items()}
    with pytest.raises(RescoreError, match="--ignore-case"):
        write(tmp_path / "r.html", references=upper)
    assert not (tmp_path / "r.html").exists()
    write(tmp_path / "r.html", references=upper, normaliser=Normaliser(ignore_case=True))
    assert block(tmp_path / "r.html", "data")["overview"]["after"]["errors"] == 5


def long_source(sentences):
    slots = [{"the": 0}, {"flower": 0, "flour": -3}, {"is": 0}, {"beach": 0, "peach": -90}]
    numbered = [slot for k in range(sentences) for slot in (*slots, {f"w{k}": 0})]
    said = " ".join(f"the flour was peach w{k}" for k in range(sentences))
    return [source("long", *numbered)], {"long": said}


def test_a_long_lattice_has_its_true_oracle_and_says_what_is_left_out(tmp_path):
    write(tmp_path / "r.html", *long_source(600))
    overview, detail = (
        block(tmp_path / "r.html", "data")["overview"],
        block(tmp_path / "r.html", "detail-0"),
    )
    assert [overview[name]["errors"] for name in ("before", "after", "oracle")] == [1800, 1200, 600]
    assert overview["causes"] == {"absent": 600, "pruned": 600, "outscored": 0, "inserted": 0}
    assert (detail["omitted"], overview["inexact"]) == ({"changes": 570, "missed": 570}, 0)
    assert [c["shares"] for c in detail["changes"]] == [{"acoustic": -3, "lm": 4, "hot": 0}] * 30
    assert [(c["shares"]["acoustic"], c["gain"]) for c in detail["missed"]] == [(90, -1)] * 30
    assert overview["comparison"]["significant"]  # by stretches of the one utterance
    assert detail["lattice"]["words"] == len(detail["lattice"]["paths"]["after"]) == 200


def test_an_oracle_that_may_not_be_exact_is_named_on_the_page_and_in_the_log(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr("rescore.search.oracle._cell_budget", lambda _: (0, 0))
    sources, references = long_source(40)
    write(tmp_path / "r.html", sources, {"long": "unheard " * 100 + references["long"]})
    assert block(tmp_path / "r.html", "data")["overview"]["inexact"] == 1
    assert "may not be exact" in block(tmp_path / "r.html", "detail-0")["warnings"][0]
    assert "long: in the report, its oracle may not be exact" in caplog.text


def test_a_transcript_that_could_not_be_explained_is_counted_and_has_no_oracle(
    tmp_path, monkeypatch
):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("rescore.report.explaining.oracle", exhausted)
    write(tmp_path / "r.html", SOURCES[:1])
    overview = block(tmp_path / "r.html", "data")["overview"]
    assert (overview["after"]["errors"], overview["noOracle"], overview["oracle"]["total"]) == (
        0,
        1,
        0,
    )


def test_the_page_sorts_filters_plays_and_fetches_nothing(browser, page):
    browser.open(page.as_uri())
    assert browser.texts(".value") == ["54.55%", "45.45%", "−9.09", "20.00%"]
    assert len(browser.texts("#notes .note")) == 4
    browser.click("#table th:nth-child(6) button")
    assert browser.texts(".row .id") == ["a", "c", "d", "b", "e"]
    browser.click("#kinds button:nth-child(4)")
    assert browser.texts(".row .id") == ["b"]
    browser.click(".confusions > :last-child button")
    assert browser.texts(".row .id") == ["c"]
    browser.click("#narrowed")
    browser.type("#search", "ＦＬＯＷＥＲ")
    assert browser.texts(".row .id") == ["a"]
    browser.click(".row")
    browser.wait("document.querySelector('audio')?.readyState")
    assert browser.run("document.querySelector('audio').duration") == pytest.approx(1, abs=0.2)
    assert browser.texts(".changes .swap") == ["flower → flour", "wait → white"]
    assert browser.texts(".lattice .chosen text") == ["the", "flour", "is", "white"]
    assert browser.texts(".weight .number") == ["0.750", "0.250"]
    browser.run("location.hash = 'show=all'")
    browser.wait("document.querySelectorAll('.row').length === 5")
    browser.run("document.querySelectorAll('.row').forEach(row => row.click())")
    browser.wait("document.querySelectorAll('.detail').length === 5")
    assert not browser.errors
    assert [url for url in browser.requests if not url.startswith("data:")] == [page.as_uri()]


@pytest.mark.parametrize("references", [None, {MARKUP: f"{MARKUP} x"}])
def test_markup_stays_text(browser, tmp_path, references):
    write(tmp_path / "r.html", [source(MARKUP, {"a": -1, MARKUP: 0})], references)
    browser.open((tmp_path / "r.html").as_uri())
    browser.click(".row")
    browser.wait("document.querySelector('.detail')")
    for where in (
        ".row .id",
        ".row .text",
        ".word text",
        ".weight span",
    ):
        assert MARKUP in browser.texts(where)
    for where in (".column span", ".swap b"):  # these hold normalised words
        assert any("</script>" in text for text in browser.texts(where))
    assert browser.run("[window.ran, document.images.length]") == [None, 0]
    assert not browser.errors


def test_5000_utterances_make_a_page_of_50_rows(browser, tmp_path):
    (one,) = write(tmp_path / "r.html", SOURCES[:1])
    ids = [f"u{k}" for k in range(5000)]
    report = Report(dict.fromkeys(ids, REFERENCES["A.wav"]))
    many = (replace(one, id=id, explanation={**one.explanation, "id": id}) for id in ids)
    list(report.watch(many))
    report.write(tmp_path / "r.html")
    browser.open((tmp_path / "r.html").as_uri() + "#id=u4321")
    browser.wait("document.querySelector('.detail')")
    assert browser.texts(".range") == ["4,301 to 4,350 of 5,000"]
    browser.click(".next")
    assert browser.texts(".row .id") == [f"u{k}" for k in range(4350, 4400)]


def of_paths(id, *paths):
    """Sentences that share no node but the ends, as (words, acoustic). The first pass is first."""
    arcs, free = [], 2
    for text, score in paths:
        words = text.split()
        nodes = [0, *range(free, free := free + len(words) - 1), 1]
        arcs += zip(nodes, nodes[1:], words, [score] + [0] * len(words), strict=False)
    starts, ends, words, scores = zip(*arcs, strict=True)
    tokens, first = list(map(parse_token, words)), map(parse_token, paths[0][0].split())
    columns, first_pass = {"acoustic": scores}, list(map(Word, first))
    return Source.of(
        Lattice.build(
            id, starts, ends, range(len(arcs)), tokens, columns, end=1, first_pass=first_pass
        )
    )


@pytest.mark.parametrize(("score", "cause"), [(-1, "outscored"), (-900, "pruned")])
def test_a_word_that_the_oracle_gives_up_is_still_in_the_lattice(tmp_path, score, cause):
    lattice = of_paths("u", ("a chord of an hour", 0), ("no quarter and then hour", score))
    write(tmp_path / "r.html", [lattice], {"u": "a quarter of an hour"})
    assert block(tmp_path / "r.html", "detail-0")["causes"] == ["", cause, "", "", ""]


def test_a_word_in_the_wrong_place_is_not_in_the_lattice(tmp_path):
    lattice = of_paths("u", ("a b c d e f x", 0), ("g b c d e f x", -1))
    write(tmp_path / "r.html", [lattice], {"u": "a b c d e f g"})
    assert block(tmp_path / "r.html", "detail-0")["causes"][-1] == "absent"


def test_changes_that_the_lattice_has_only_together_are_explained_together(tmp_path):
    lattice = of_paths("u", ("a flower is wait and thyme", 0), ("a flour is white and time", -3))
    write(tmp_path / "r.html", [lattice], None)
    (change,) = block(tmp_path / "r.html", "detail-0")["changes"]
    assert (change["old"], change["new"]) == ("flower is wait and thyme", "flour is white and time")
    assert change["shares"] == {"acoustic": -3, "lm": 6, "hot": 50}


def test_an_interval_clear_of_zero_that_is_not_significant_gets_its_reason():
    def told(low, p, blocks):
        found = Comparison(before=0.3, after=0.2, low=low, high=-0.001, p_value=p, blocks=blocks)
        return whole_set([], lambda _: found)["comparison"]

    assert "over 0.05" in told(-0.2, 0.052, 9)["doubt"] and not told(-0.2, 0.01, 9)["doubt"]
    assert "there are 4" in told(-0.2, 0.125, 4)["caveat"]


def test_the_detectors_boundaries_are_for_japanese_alone(tmp_path):
    audio = sorted(EXAMPLE.rglob("kitchen-*.*"), key=lambda path: "lattices" in path.parts)[0]
    for word, has_boundaries in (("です", True), ("is", False)):
        write(tmp_path / "r.html", [source(id_of(audio), {word: 0})], None, audio=audio.parent)
        assert bool(block(tmp_path / "r.html", "sound-0")["boundaries"]) == has_boundaries


def test_a_list_in_japanese_is_explained_by_its_characters(tmp_path):
    given = Lattice.of_hypotheses(["今日は腫れです。", "今日は flour です"], [-1, -1.5], id="u")
    write(
        tmp_path / "r.html", [Source.of(given)], {"u": "今日はflourです"}, Normaliser(unit="char")
    )
    (change,) = block(tmp_path / "r.html", "detail-0")["changes"]
    assert (change["old"], change["new"], change["gain"]) == ("腫 れ", "flour", 5)
    assert change["shares"]["lm"] == 4
    assert block(tmp_path / "r.html", "data")["overview"]["kind"] == "list"


def test_greedy_words_that_the_ctc_search_dropped_still_name_the_model(in_process, tmp_path):
    unigrams = "-99 <s>\n-0.1 </s>\n-60 <unk>\n-0.1 b\n"
    (tmp_path / "lm").write_text(f"\\data\\\nngram 1=4\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    (tmp_path / "vocab.json").write_text('{"<pad>": 0, "|": 1, "A": 2, "B": 3}')
    np.save(tmp_path / "u.npy", np.log([[0.001, 0.001, 0.6, 0.398]] + [[0.997, *[0.001] * 3]] * 5))
    run = [tmp_path / "u.npy", "--lm", tmp_path / "lm", "--report", tmp_path / "r.html"]
    assert in_process("run", *run).out == "u B\n"
    (change,) = block(tmp_path / "r.html", "detail-0")["changes"]
    assert change["dropped"] and change["shares"]["lm"] > 0 and "acoustic" not in change["shares"]
    assert block(tmp_path / "r.html", "data")["overview"]["kind"] == "ctc"
