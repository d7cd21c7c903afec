"""The page as a reader uses it: its address, search, sound and keys, on wide and narrow windows."""

import json

import numpy as np
import pytest
import soundfile

from rescore.demo import EXAMPLE
from tests.browser import browser as browser
from tests.report.test_report import block, source, write

SAID = {
    "art": "the art is white",
    "start": "she starts the flower part",
    "dont": "he don't know",
    "ja": "今日 は 、 晴れ",
    "a-very-long-id-of-a-recording-and-of-its-segment-0001": "wait",
}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    for id in ("art", "start"):
        soundfile.write(folder / f"{id}.wav", np.sin(np.arange(160_000) / 12) / 2, 16_000)
    rivals = {"white": {"wait": 0, "white": -1}, "flower": {"flower": 0, "flour": -1}}
    texts = SAID | {f"u{k}": "the flower" for k in range(60)}
    sources = [
        source(id, *(rivals.get(word, {word: 0}) for word in text.split()))
        for id, text in texts.items()
    ]
    write(folder / "r.html", sources, texts, audio=folder)
    return (folder / "r.html").as_uri()


def ids(browser):
    return browser.texts(".row .id")


def focused(browser):
    return browser.run("document.activeElement.textContent")


def press(browser, *keys):
    codes = {"Tab": 9, "Enter": 13, "Escape": 27, "ArrowRight": 39, "ArrowDown": 40, "/": 191}
    for key in keys:
        event = {"key": key, "windowsVirtualKeyCode": codes[key]}
        browser.call(
            "Input.dispatchKeyEvent", type="keyDown", text="\r" * (key == "Enter"), **event
        )
        browser.call("Input.dispatchKeyEvent", type="keyUp", **event)


def go(browser, script, then):
    browser.run(script)
    browser.wait(then)


def test_the_address_holds_the_view_and_the_view_follows_it(browser, page):
    browser.open(page)
    browser.click("#kinds button:nth-child(4)")
    browser.click("#table th:first-child button")
    browser.type("#search", "flour")
    browser.click(".next")
    listed, address = ids(browser), browser.run("location.href")
    assert address.endswith("#show=worse&sort=id&q=flour&page=2") and listed[-1] == "u59"
    browser.open(address)
    assert (ids(browser), browser.run("$('search').value")) == (listed, "flour")
    go(browser, "location.hash += '&id=dont'", "document.querySelector('.detail')")
    assert browser.texts(".open .id") == ["dont"] == [focused(browser)]
    go(browser, "history.back()", "!document.querySelector('.detail')")
    assert ids(browser) == listed
    go(browser, "location.hash = 'cause=__proto__&page=x&sort=?&show=?'", "!$('search').value")
    assert len(ids(browser)) == 50 and not browser.errors


@pytest.mark.parametrize(
    ("query", "found", "marks"),
    [
        ("art", ["art"], ["art", "art"]),
        ("HE", ["dont"], ["he"]),
        ("don’t", ["dont"], ["don't"]),
        ("は晴れ", ["ja"], ["は、晴れ"]),
        ("start*", ["start"], ["start", "starts"]),
        ("tarts", ["start"], ["tarts"]),
        ("flower part", ["start"], ["flower part"]),  # in the reference alone
        ("(", [], []),
    ],
)
def test_search(browser, page, query, found, marks):
    browser.open(page)
    browser.type("#search", query)
    assert (ids(browser), browser.texts("mark")) == (found, marks)
    assert browser.texts("#kinds small")[0] == str(len(found))
    assert any(browser.texts("#loosened")) == (query == "tarts")


@pytest.mark.parametrize("width", [390, 720, 900])
def test_nothing_is_cut_off_on_a_narrow_window(browser, page, width):
    browser.resize(width, 800)
    try:
        browser.open(page + "#id=art")
        browser.wait("document.querySelector('.detail')")
        cut = "[...document.querySelectorAll('.row td, .opener, .part, .card, html')]"
        assert not browser.run(f"{cut}.filter(e => e.scrollWidth > e.clientWidth + 1).length")
        assert browser.run("document.querySelector('.part').offsetWidth") > 0.8 * width
    finally:
        browser.resize(1280, 900)


PLAYERS = "[...document.querySelectorAll('audio')]"
SPY = f"{PLAYERS}.forEach(a => a.onseeking = () => window.sought ??= a.currentTime)"


def sought(browser):
    browser.wait("window.sought != null")
    return browser.run("[window.sought, window.sought = null][0]")


def test_a_word_plays_from_its_start_wherever_it_is_and_alone(browser, page):
    browser.open(page + "#id=art&id=start")
    browser.wait(f"{PLAYERS}.filter(a => a.readyState).length === 2")
    browser.run(SPY)
    for where in (".column:nth-child(4)", ".swap", ".lattice .chosen", ".sound .word"):
        words = f"[...document.querySelector('.detail').querySelectorAll({json.dumps(where)})]"
        browser.run(f"{words}.at(-1).dispatchEvent(new MouseEvent('click', {{bubbles: true}}))")
        assert sought(browser) == pytest.approx(0.75, abs=0.1), where
    go(browser, f"{PLAYERS}[1].play()", f"{PLAYERS}[0].paused && !{PLAYERS}[1].paused")
    assert not browser.texts("line.boundary") and "boundar" not in browser.texts(".audio")[0]


def test_the_keyboard_keeps_its_place(browser, page):
    browser.open(page)
    press(browser, "Tab", "Enter")
    assert browser.run("document.activeElement.id") == "search"
    browser.run("document.querySelector('#confusions button').focus()")
    press(browser, "Enter")
    assert focused(browser) == "flower → flour ×"
    go(browser, "history.back()", "document.activeElement.closest('#confusions')")
    browser.run("document.querySelector('.next').focus()")
    press(browser, "Enter")
    assert focused(browser) == ids(browser)[0] == "u45"
    browser.run("document.querySelector('.previous').focus()")
    press(browser, "Enter", "ArrowDown", "Enter")
    browser.wait("document.querySelector('audio')?.readyState")
    assert focused(browser) == "start"
    browser.run(SPY)
    press(browser, "Tab", "ArrowRight", "ArrowRight", "Enter")
    assert sought(browser) == pytest.approx(0.5, abs=0.1)
    press(browser, "Escape", "/")
    assert browser.run(f"[{PLAYERS}[0].paused, document.activeElement.id]") == [True, "search"]


# The points of edges that lie within a word's box, and the marked edges that coincide.
HIDDEN = """(() => {
  const boxes = [...document.querySelectorAll('.lattice .box')].map(b => b.getBoundingClientRect());
  let behind = 0;
  for (const edge of document.querySelectorAll('.edge')) {
    for (let at = 0; at < edge.getTotalLength(); at += 6) {
      const {x, y} = edge.getPointAtLength(at).matrixTransform(edge.getScreenCTM());
      behind += boxes.some(b => x > b.left + 2 && x < b.right - 2 && y > b.top && y < b.bottom);
    }
  }
  const twins = [...document.querySelectorAll('.lattice')].map(graph => {
    const drawn = [...graph.querySelectorAll('.edge')].map(edge => edge.getAttribute('d'));
    return drawn.length - new Set(drawn).size;
  });
  return [behind, sum(twins), boxes.length > 60];
})()"""


def test_no_edge_of_a_real_lattice_is_hidden(browser, in_process, tmp_path):
    lattices = sorted((EXAMPLE / "lattices").iterdir())[:3]
    in_process("run", *lattices, "--ref", EXAMPLE / "text", "--report", tmp_path / "r.html")
    rows = block(tmp_path / "r.html", "data")["rows"]
    browser.open((tmp_path / "r.html").as_uri() + "#" + "&".join(f"id={r['id']}" for r in rows))
    browser.wait("document.querySelectorAll('.lattice').length === 3")
    assert browser.run(HIDDEN) == [0, 0, True]


def test_only_right_words_are_green(browser, tmp_path):
    write(tmp_path / "r.html", [source("u", {"a": 0}, {"leak": 0, "lick": -1})], {"u": "a leek"})
    browser.open((tmp_path / "r.html").as_uri() + "#id=u")
    browser.wait("document.querySelector('.lattice')")
    assert browser.texts(".lattice .right text") == ["a"]
    assert [len(browser.texts(f"path.on-{role}")) for role in ("before", "after", "oracle")] == [
        3
    ] * 3


def test_the_terminals_warnings_are_on_the_page(browser, in_process, tmp_path):
    (tmp_path / "n.tsv").write_bytes(
        "u1\t-1\t今日は晴れです\nu1\t-2\t今日は、晴れです\n".encode("euc_jp")
    )
    printed = in_process("run", tmp_path / "n.tsv", "--report", tmp_path / "r.html").err
    warned = [line.split(": ", 2)[2] for line in printed.splitlines() if line.startswith("warning")]
    browser.open((tmp_path / "r.html").as_uri())
    shown = browser.texts("#warnings li")
    assert len(warned) == 2 and [text.split(": ", 1)[1] for text in shown] == warned
    browser.click("#warnings button")
    assert ids(browser) == ["u1"]


def test_fusion_shows_each_source_and_is_judged_against_the_best(browser, in_process, tmp_path):
    said = {
        "poor": "Go hone new.",
        "fair": "go home new",
        "good": "Go home now",
        "ref": "go home now",
    }
    for name, text in said.items():
        (tmp_path / name).write_text("".join(f"u{k} {text}\n" for k in range(8)))
    others = ["--with", tmp_path / "fair", "--with", tmp_path / "good", "--ignore-case"]
    run = [tmp_path / "poor", *others, "--ref", tmp_path / "ref", "--report", tmp_path / "r.html"]
    in_process("run", *run)
    browser.open((tmp_path / "r.html").as_uri() + "#id=u0")
    browser.wait("document.querySelector('.sources')")
    assert browser.texts("h1") == ["Fusion makes more errors than the best source"]
    assert browser.texts("#errors td:nth-child(2)")[:4] == ["66.67%", "33.33%", "0.00%", "33.33%"]
    assert browser.texts(".sources .names span") == ["Fused", "poor", "fair", "good"]
    sides = dict(zip(browser.texts(".changes .swap"), browser.texts(".sides"), strict=True))
    assert sides["hone → home"] == "poor → fair, good"
    changes = {c["old"]: c["shares"] for c in block(tmp_path / "r.html", "detail-0")["changes"]}
    assert changes["hone"]["poor"] < 0 < min(changes["hone"]["fair"], changes["hone"]["good"])
    assert all(changes.values()) and not browser.errors
