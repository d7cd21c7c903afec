"""The page in headless Chromium, with a WAV file as its microphone."""

import os
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from decoder_bridge.base import TimedWord
from rescore.components.base import Component
from rescore.config.settings import Config
from rescore.pipeline.rescorer import Rescorer
from rescore.search.scorer import ArcScorer
from tests.browser import Browser, find_chromium
from tests.fake_decoder import RATE, FakeDecoder, bursts, slf
from tests.serving import rescorer as rescorer
from tests.serving import start as start

SCRIPT, IMAGE = "<script>alert(1)</script>", "<img/src=x>"
IDLE = "document.getElementById('status').textContent.startsWith('Hold')"


class Marked(FakeDecoder):
    """Its words are markup, and its 1-best has one of them wrong."""

    def __init__(self, crash_on=()):
        super().__init__([slf({"今日": 0}, {SCRIPT: 0, IMAGE: -1}, {"&amp;": 0})], crash_on)

    def decode(self, samples):
        best = tuple(map(TimedWord, ["今日", IMAGE, "&amp;"]))
        return replace(super().decode(samples), best=best)

    def feed(self, samples):
        return super().feed(samples) and SCRIPT


class Topics(Component):
    def bind(self, lattice, evidence, context):
        scorer = ArcScorer(np.zeros(lattice.n_arcs))
        scorer.details = {"topics": {"news": 0.25, IMAGE: 0.75}}
        return scorer


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    if not find_chromium() or os.name != "posix":
        pytest.skip("no Chromium on the PATH: install it, or set RESCORE_CHROMIUM")
    folder = tmp_path_factory.mktemp("page")
    soundfile.write(folder / "speech.wav", bursts(0.4, 1.5, 0.7), RATE)
    flags = [
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={folder / 'speech.wav'}",
    ]
    tab = Browser(find_chromium(), folder / "profile", flags)
    yield tab
    tab.close()


def mouse(page, action):
    box = page.run("document.getElementById('talk').getBoundingClientRect().toJSON()")
    place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
    page.call("Input.dispatchMouseEvent", type=action, button="left", clickCount=1, **place)


def has(selector):
    return f"document.querySelector('{selector}')"


def test_hold_to_talk(page, start):
    server = start(Rescorer(Config(), {"mix": Topics()}), decoder=Marked, token="t" * 16)
    page.open(url := f"http://{server.address}/?token={'t' * 16}")
    mouse(page, "mousePressed")
    page.wait(has("#partial:not(:empty)") + f"?.textContent === '{SCRIPT}'")
    page.wait(has(".segment"))
    mouse(page, "mouseReleased")
    page.wait(IDLE)

    def oldest(selector):
        return page.texts(f".segment:last-child {selector}")

    assert oldest(".sentence")[0].split() == ["今日", IMAGE, SCRIPT, "&amp;"]
    assert (oldest("del"), oldest("ins"), oldest(".changed text")) == ([IMAGE], [SCRIPT], [SCRIPT])
    assert oldest(".topics span") == [f"{IMAGE}75%", "news25%"]
    assert page.run("[document.scripts.length, document.images.length]") == [1, 0]
    # The file's voice is at 150 Hz, so the curve must run along that line of the grid.
    off = page.run("""(card => {
        const line = card.querySelector('.f0'), ticks = [...card.querySelectorAll('.tick')];
        const grid = ticks.find(tick => tick.textContent === '150 Hz').previousSibling;
        return line.getPointAtLength(line.getTotalLength() / 2).y - grid.getPointAtLength(0).y;
    })(document.querySelector('.segment:last-child'))""")
    assert abs(off) < 2
    assert not page.errors
    assert {r for r in page.requests if not r.startswith(("data:", "blob:"))} <= {
        url,
        "about:blank",
    }


def test_only_detected_boundaries_are_drawn_and_at_their_times(page, start):
    page.open(f"http://{start().address}/")
    marks, edge = page.run("""(() => {
        add(card({
            start: 10, end: 12, text: 'a b', rescoring_seconds: 0,
            words: [{word: 'a', start: 10, end: 11}, {word: 'b', start: 11, end: 12}],
            pitch: {start: 10, step: 0.01, f0: [0], energy: [-100]},
            boundaries: [{time: 10.5, posterior: 0.4}, {time: 11, posterior: 0.9}],
        }, 800));
        const lefts = s => [...document.querySelectorAll(s)].map(e => e.getBoundingClientRect().x);
        return [lefts('.boundary path'), lefts('.box')[1]];
    })()""")
    assert marks == [pytest.approx(edge, abs=2)] and not page.errors


def test_a_lost_span_and_a_server_that_stops_are_shown(page, start):
    server = start(decoder=lambda: Marked(crash_on=[1]))
    page.open(f"http://{server.address}/")
    page.click("#talk")
    page.wait(has("#segments .note"))
    assert "Speech was lost from 0:0" in page.texts("#segments .note")[0]
    page.wait(has("#partial:not(:empty)"))
    server.close()
    page.wait(f"{has('#problem:not([hidden])')} && {IDLE}")
    assert "the server is stopping" in page.texts("#problem")[0] and page.texts(".segment")
