"""The report's figures against sums made by hand, and its page in a real browser."""

import base64
import json
import re
import zlib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from rescore.cli.flags.run import OutputFlags
from rescore.cli.output import Output
from rescore.components.base import Component
from rescore.config.settings import Config, Part
from rescore.demo import EXAMPLE
from rescore.errors import InputError, RescoreError
from rescore.lattice import Lattice, Word
from rescore.metrics.normalisers import Normaliser
from rescore.pipeline.batch import rescore_sources
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.report import Report
from rescore.result import Result
from rescore.search.scorer import ArcScorer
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
    return SimpleNamespace(id=id, load=lambda: lattice)


def broken():
    raise InputError("bad.slf", "cut off", 3)


SOURCES = [
    source("a", {"the": 0}, {"flower": 0, "flour": -3}, {"is": 0}, {"wait": 0, "white": -1}),
    source("b", {"thyme": 0, "time": -1}, {"and": 0}, {"beach": 0, "peach": -90}, timed=False),
    source("c", {"slice": 0}, {"a": 0}, {"leak": 0}, {"um": 0}),
    SimpleNamespace(id="d", load=broken),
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
    assert [overview[name]["errors"] for name in ("before", "after", "oracle")] == [6, 5, 3]
    assert (overview["after"]["total"], overview["scored"], data["unused"]) == (11, 4, 1)
    assert overview["causes"] == {"absent": 2, "pruned": 1, "outscored": 1, "inserted": 1}
    assert ["leek", "leak", 1] in overview["confusions"]["sub"]
    assert overview["confusions"]["ins"] == [["", "um", 1]]


def test_each_change_is_shared_among_the_components_even_if_its_rival_was_pruned(page):
    flour, white = block(page, "detail-0")["changes"]
    assert flour == {
        "old": "flower",
        "new": "flour",
        "gain": 1,
        "shares": {"acoustic": -3, "lm": 4, "hot": 0},
    }
    assert white["shares"] == {"acoustic": -1, "lm": 0, "hot": 50}
    missed = {row["old"]: row["shares"] for row in block(page, "detail-1")["missed"]}
    assert missed["peach"] == {"acoustic": 90, "lm": 0, "hot": 0}


@pytest.mark.parametrize("decode", ["map", "mbr"])
def test_what_each_component_earns(tmp_path, decode):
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
    sources = [SimpleNamespace(id="m", load=lambda: lattice)]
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
    posteriors = {word: posterior for word, _, posterior in graph["nodes"]}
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


@pytest.mark.parametrize(("name", "cause"), [("out", "of its own"), ("file/r.html", "no folder")])
def test_a_report_that_cannot_be_written_is_refused_before_the_run(tmp_path, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(RescoreError, match=cause):
        Output(OutputFlags(output=str(tmp_path / "out"), report=tmp_path / name))


def test_the_page_sorts_filters_plays_and_fetches_nothing(browser, page):
    browser.open(page.as_uri())
    assert browser.texts(".value") == ["54.55%", "45.45%", "−9.09", "27.27%"]
    assert len(browser.texts("#notes .note")) == 3
    browser.click("#table th:nth-child(6) button")
    assert browser.texts(".row .id") == ["a", "c", "d", "b", "e"]
    browser.click("#kinds button:nth-child(4)")
    assert browser.texts(".row .id") == ["b"]
    browser.click("#confusions div:last-child button")
    assert browser.texts(".row .id") == ["c"]
    browser.click("#narrowed")
    browser.type("#search", "ＦＬＯＷＥＲ")
    assert browser.texts(".row .id") == ["a"]
    browser.click(".row")
    browser.wait("document.querySelector('audio')?.readyState")
    assert browser.run("document.querySelector('audio').duration") == pytest.approx(1, abs=0.2)
    assert browser.texts(".changes .swap") == ["flower → flour", "wait → white"]
    assert browser.texts(".lattice .word.on-after text") == ["the", "flour", "is", "white"]
    assert browser.texts(".weight .number") == ["0.750", "0.250"]
    browser.run("document.querySelector('#search').value = ''; show()")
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
        ".column span",
        ".swap b",
        ".word text",
        ".weight span",
    ):
        assert MARKUP in browser.texts(where)
    assert browser.run("[window.ran, document.images.length]") == [None, 0]
    assert not browser.errors


def test_5000_utterances_make_a_page_of_50_rows(browser, tmp_path):
    (one,) = write(tmp_path / "r.html", SOURCES[:1])
    report = Report(REFERENCES)
    many = (replace(one, explanation={**one.explanation, "id": f"u{k}"}) for k in range(5000))
    list(report.watch(many))
    report.write(tmp_path / "r.html")
    browser.open((tmp_path / "r.html").as_uri() + "#id=u4321")
    browser.wait("document.querySelector('.detail')")
    assert browser.texts("#range") == ["4,301 to 4,350 of 5,000"]
    browser.click("#next")
    assert browser.texts(".row .id") == [f"u{k}" for k in range(4350, 4400)]
