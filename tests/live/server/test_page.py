"""The page in headless Chromium, with a WAV file as its microphone."""

import json
import os
import signal
import zipfile
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pytest
import soundfile

import rescore
from decoder_bridge.base import TimedWord
from rescore.components.base import Component
from rescore.config.settings import Config
from rescore.pipeline.rescorer import Rescorer
from rescore.search.scorer import ArcScorer
from tests.browser import Browser, find_chromium
from tests.fake_decoder import RATE, FakeDecoder, Toy, bursts, eventually, slf
from tests.serving import EOF, ask, command, connect, health
from tests.serving import rescorer as rescorer
from tests.serving import start as start

SCRIPT, IMAGE = "<script>alert(1)</script>", "<img/src=x>"
IDLE = "$('status').textContent.startsWith('Hold')"
RIVALS = slf({"slice": 0}, {"leaks": 0, "leeks": -0.1, "licks": -0.2}, {"thinly": 0})
TALK = bursts(0.5, 1.2, 1, 1.2, 0.3)
CODES = {"Enter": 13, " ": 32, "Tab": 9, "Escape": 27}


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


class Page(Browser):
    """What a person does there."""

    def visit(self, server, query=""):
        self.run("typeof cancel === 'function' && (wanted = false, cancel())")
        self.run("window.isOld = true")
        self.errors, self.requests = [], []
        self.call("Page.navigate", url=f"http://{server.address}/{query}")
        self.wait_through_errors("!window.isOld && document.readyState === 'complete'")
        self.run("Promise.all([restored, signedIn]).then(() => {})")

    def give(self, *paths):
        field = self.call("Runtime.evaluate", expression="$('file')")["result"]["objectId"]
        self.call("DOM.setFileInputFiles", files=list(map(str, paths)), objectId=field)

    def transcribe(self, path, count):
        self.give(path)
        self.wait(f"sentences().length >= {count} && {IDLE}")

    def stroke(self, kind, key, **more):
        text = {"Enter": "\r"}.get(key, key if len(key) == 1 else "") * (kind == "keyDown")
        names = {"key": key, "code": "Space" if key == " " else key, "text": text}
        code = CODES.get(key, 0)
        self.call("Input.dispatchKeyEvent", type=kind, windowsVirtualKeyCode=code, **names, **more)

    def keys(self, *keys, **more):
        for key in keys:
            self.stroke("keyDown", key, **more)
            self.stroke("keyUp", key, **more)

    def mouse(self, selector, *actions):
        box = self.run(f"{has(selector)}.getBoundingClientRect().toJSON()")
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for action in actions or ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=action, button="left", clickCount=1, **place)

    def saved(self, button, folder):
        folder = folder / button.strip("#")
        self.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(folder))
        self.click(button)
        eventually(lambda: [p for p in folder.glob("[!.]*") if p.suffix != ".crdownload"])
        eventually(lambda: len(list(folder.iterdir())) == 1)
        return next(folder.iterdir())

    def problem(self, words):
        self.wait_through_errors(f"$('problem').textContent.includes({json.dumps(words)})")
        return self.texts("#problem p")[0]

    def wait_through_errors(self, condition):
        """A refused request is logged as an error."""
        eventually(lambda: self.run(f"Boolean({condition})"), 60)
        assert not [e for e in self.errors if "Failed to load" not in e and "WebSocket" not in e]
        self.errors.clear()

    def in_sight(self, selector):
        return self.run(f"""(node => {{
            const {{x, y, width, height}} = node.getBoundingClientRect();
            return node.contains(document.elementFromPoint(x + width / 2, y + height / 2));
        }})({has(selector)})""")


def has(selector):
    return f"document.querySelector({json.dumps(selector)})"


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
        "--mute-audio",
    ]
    tab = Page(find_chromium(), folder / "profile", flags)
    yield tab
    tab.close()


@pytest.fixture
def talk(tmp_path):
    soundfile.write(path := tmp_path / "my talk (1).flac", TALK, RATE)
    return path


@pytest.fixture
def rivals(start):
    return start(Rescorer(), decoder=lambda: FakeDecoder([RIVALS]), max_connections=1)


def test_hold_to_talk(page, start):
    server = start(Rescorer(Config(), {"mix": Topics()}), decoder=Marked, token="t" * 16)
    page.visit(server, f"?token={'t' * 16}")
    page.click("#explain")
    page.mouse("#talk", "mousePressed")
    page.wait(f"$('partial').textContent === '{SCRIPT}'")
    page.wait(has(".plot"))
    page.mouse("#talk", "mouseReleased")
    page.wait(IDLE)

    def first(selector):
        return page.texts(f".segment:first-of-type {selector}")

    assert first(".sentence") == [f"今日{SCRIPT} &amp;"]
    assert (first("del"), first("ins"), first(".changed text")) == ([IMAGE], [SCRIPT], [SCRIPT])
    assert first(".topics span") == [f"{IMAGE}75%", "news25%"]
    page.click(".w.rescored")
    assert page.texts(".choice span") == [SCRIPT, IMAGE]
    assert page.run("[document.scripts.length, document.images.length]") == [1, 0]
    # The file's voice is at 150 Hz, so the curve must run along that line of the grid.
    off = page.run("""(card => {
        const line = card.querySelector('.f0'), ticks = [...card.querySelectorAll('.tick')];
        const grid = ticks.find(tick => tick.textContent === '150 Hz').previousSibling;
        return line.getPointAtLength(line.getTotalLength() / 2).y - grid.getPointAtLength(0).y;
    })(document.querySelector('.segment'))""")
    assert abs(off) < 2
    selected = page.run("(closeEditor(), document.execCommand('selectAll'), `${getSelection()}`)")
    assert set(selected.strip().splitlines()) - {""} == set(first(".sentence"))
    assert not page.errors
    own = ("data:", "blob:", "about:", f"http://{server.address}/")
    assert all(request.startswith(own) for request in page.requests)


def test_only_detected_boundaries_are_drawn_and_the_models_are_named(page, start):
    page.visit(start())
    marks, edge = page.run("""(() => {
        document.body.append(plot({
            start: 10, end: 12, text: 'a b', rescoring_seconds: 0,
            words: [{word: 'a', start: 10, end: 11}, {word: 'b', start: 11, end: 12}],
            pitch: {start: 10, step: 0.01, f0: [0], energy: [-100]},
            boundaries: [{time: 10.5, posterior: 0.4}, {time: 11, posterior: 0.9}],
        }, 800));
        const lefts = s => [...document.querySelectorAll(s)].map(e => e.getBoundingClientRect().x);
        return [lefts('.boundary path'), lefts('.box')[1]];
    })()""")
    assert marks == [pytest.approx(edge, abs=2)] and not page.errors
    assert page.texts("#models li") == ["decoderfake", "lmngram · lm.arpa"]


def test_a_file_is_corrected_by_keyboard_kept_and_saved(page, rivals, talk, tmp_path):
    page.visit(rivals)
    page.transcribe(talk, 2)
    assert page.texts(".w.doubtful") == ["leaks"] * 2
    for percent, count in ((30, 0), (40, 2)):
        page.run(f"$('doubt').value = {percent}; $('doubt').oninput()")
        assert len(page.texts(".w.doubtful")) == count
    page.keys("Tab", "Tab", "Tab", "Tab")
    assert page.run("document.activeElement.textContent") == "slice"
    page.keys("n", "Enter")
    assert page.texts(".choice span") == ["leaks", "leeks", "licks"]
    assert page.texts(".choice data") == ["37%", "33%", "30%"]  # the softmax of 0, -0.1 and -0.2
    page.keys("ArrowDown", "ArrowDown", "Enter", "c", "n", "Enter", *"the leeks", "Enter")
    page.keys("ArrowRight", "Enter")
    page.run("$('typed').value = ''")
    page.keys("Enter")
    said = ["slice leeks thinly", "slice the leeks"]
    assert page.texts(".sentence") == said and not page.run("wanted")
    assert page.run("document.activeElement.ariaLabel") == "deleted: thinly"

    page.run("change(() => {})")
    page.visit(rivals)
    assert page.texts(".sentence") == said and not page.texts(".w.doubtful")
    page.call("Emulation.setFocusEmulationEnabled", enabled=True)
    page.call(
        "Browser.grantPermissions", permissions=["clipboardReadWrite", "clipboardSanitizedWrite"]
    )
    copied = page.run("copy().then(() => navigator.clipboard.readText())")
    page.call("Browser.resetPermissions")
    assert copied == page.saved("#save-text", tmp_path).read_text() == "\n".join([*said, ""])
    cues = page.saved("#save-srt", tmp_path)
    assert cues.name == "my-talk-1.srt" and "1\n00:00:00,200 --> " in cues.read_text()
    assert "slice the leeks" in page.saved("#save-vtt", tmp_path).read_text().lower()
    assert len(zipfile.ZipFile(page.saved("#save-checked", tmp_path)).namelist()) == 2
    zipfile.ZipFile(page.saved("#save-all", tmp_path)).extractall(tmp_path)
    references = rescore.read_transcripts(tmp_path / "references" / "text")
    assert [" ".join(words) for words in references.values()] == said
    for id in references:
        clip, rate = soundfile.read(tmp_path / "references" / "audio" / f"{id}.wav", dtype="int16")
        at = int(id[-7:]) * RATE // 100
        assert rate == RATE and len(clip) > RATE and np.array_equal(clip, TALK[at : at + len(clip)])

    page.click("#clear")
    page.keys("Tab", "Enter")
    page.run("change(() => {})")
    page.visit(rivals)
    assert not page.texts(".sentence") and not page.errors


def test_a_click_plays_that_words_samples(page, rivals, talk):
    page.visit(rivals)
    page.transcribe(talk, 2)
    page.run("""AudioBufferSourceNode.prototype.start = function () {
        window.played = Array.from(this.buffer.getChannelData(0), sample => sample * 32768);
    }; 0""")
    page.mouse(".segment:last-of-type .doubtful")
    page.wait("window.played")
    start, end = (round(seconds * RATE) for seconds in (2.4 + 0.3 - 0.04, 2.4 + 0.6 + 0.08))
    assert np.array_equal(page.run("played"), TALK[start:end]) and page.in_sight("#typed")


def test_hot_words_are_added_while_the_microphone_is_on(page, rivals):
    page.visit(rivals)
    page.keys(" ")
    page.wait("sentences().length")
    page.type("#hotwords", "olive oil, salt")
    page.problem("the hot words are not changed: line 1: after 'olive oil'")
    page.type("#hotwords", "olive oil\n- “leeks”: 6")
    page.wait("wordsOf(sentences().at(-1))[1] === 'leeks'")
    assert not page.texts("#problem p")
    assert page.texts(".sentence")[0] == "slice leaks thinly" and not page.texts(".note")


def test_nothing_vanishes_and_news_is_in_sight_on_a_scrolled_phone(page, rivals, talk, tmp_path):
    page.resize(390, 700)
    try:
        page.visit(rivals)
        page.transcribe(talk, 2)
        page.run("for (let k = 0; k < 210; k++) add(entries[0].recording, entries[0])")
        assert len(page.texts(".segment")) == 212 and page.in_sight(".segment:last-child .w")
        page.run("scrollTo(0, 2000)")
        (broken := tmp_path / "notes.wav").write_text("not audio")
        page.give(broken, talk)
        assert "Cannot be read as audio" in page.problem("notes.wav was not transcribed")
        page.wait(f"sentences().length === 214 && {IDLE}")
        assert page.run("scrollY") < 2300 and page.in_sight("#problem") and page.in_sight("#newer")
        assert page.texts("#newer")[0] == "2 newslice leaks thinly"
        assert page.run("document.documentElement.scrollWidth <= innerWidth")
        page.mouse("#more")
        assert page.in_sight("#hotwords") and page.in_sight("#save-srt")
        assert len(zipfile.ZipFile(page.saved("#save-srt", tmp_path)).namelist()) == 2
    finally:
        page.resize(1280, 900)


def test_without_a_microphone_there_is_advice_and_the_sample(page, rivals):
    page.visit(rivals)
    for name, advice in (("NotFoundError", "Plug one in"), ("NotAllowedError", "address bar")):
        fail = f"async () => {{ throw new DOMException('bare', '{name}'); }}"
        page.run(f"navigator.mediaDevices.getUserMedia = {fail}; 0")
        page.click("#talk")
        page.problem(advice)
    assert page.texts("#problem span button") == ["Open a file", "Try the sample"]
    page.click("#problem span button:last-child")
    page.wait(f"sentences().length && {IDLE}")
    assert page.texts(".recording span") == ["sample.flac"]
    page.run("""patience.silence = 200; navigator.mediaDevices.getUserMedia = async () =>
        new AudioContext().createMediaStreamDestination().stream; 0""")
    page.click("#talk")
    page.problem("may be muted")


def test_held_enter_and_ctrl_space_leave_the_microphone_alone(page, rivals):
    page.visit(rivals)
    page.keys(" ", modifiers=2)
    assert not page.run("wanted")
    page.keys("Tab")
    page.keys(" ", modifiers=2)
    assert not page.run("wanted")
    for repeat in range(6):
        page.stroke("keyDown", "Enter", autoRepeat=repeat > 0)
        assert page.run("wanted")
    page.wait("feed?.heard > feed?.rate")
    page.stroke("keyUp", "Enter")
    page.wait(IDLE)


def test_an_idle_page_frees_its_place_and_the_clock_runs_on(page, rivals):
    page.visit(rivals)
    page.run("patience.idle = 300")
    for count in (1, 2):
        page.click("#talk")
        page.wait(f"{has('#partial:not(:empty)')} && feed.isSpeaking")
        page.click("#talk")
        page.wait(f"sentences().length >= {count} && {IDLE}")
        eventually(lambda: health(rivals)["clients"] == 0)
    first, *_, second = page.run("sentences().map(({start, end}) => [start, end])")
    assert second[0] >= first[1] - 0.001 and not page.texts("#problem p")
    assert [note[:14] for note in page.texts(".note")] == ["Reconnected at"]


@pytest.mark.parametrize("spell", [str, lambda token: quote(token, safe="")])
def test_a_token_is_taken_as_it_was_pasted(page, start, talk, spell):
    page.visit(start(token=(token := "a&b=c+d%41#e/f-long-enough")), f"?token={spell(token)}")
    page.wait_through_errors(has("#models li"))
    page.transcribe(talk, 2)


def test_a_refused_token_is_named_and_can_be_typed(page, start, talk):
    page.visit(start(token="t" * 16), "?token=wrong")
    page.wait_through_errors("document.querySelector('#token-form:not([hidden])')")
    assert "refused the token" in page.texts("#token-label")[0]
    page.click("#talk")
    assert "refused the token. The audio that was not" in page.problem("refused")
    page.type("#token", "t" * 16)
    page.keys("Enter")
    page.wait_through_errors(f"$('token-form').hidden && feed.hasConnected && {IDLE}")


def test_a_loss_a_full_server_and_a_clean_stop_are_told_truly(page, start):
    server = start(decoder=lambda: Marked(crash_on=[1]), max_connections=1)
    page.visit(server)
    with connect(server) as other:
        page.click("#talk")
        assert "The server is full" in page.problem("is kept")
        ask(other, EOF)
    page.click("#talk")
    page.wait(has(".note.loss"))
    assert "Speech was lost from 0:0" in page.texts(".note.loss")[0]
    page.click("#talk")
    page.wait(IDLE)
    server.close()
    assert page.problem("stopped") == "The server was stopped. All that it heard was transcribed."


def test_a_file_outlives_a_hung_server(page, talk, tmp_path):
    with command("-c", Toy(tmp_path).config) as server:
        page.visit(server)
        page.transcribe(talk, 2)
        # The page goes deaf after the next sentence, so that the server hangs in mid-file.
        page.run("""const take = Feed.prototype.take;
            Feed.prototype.take = function (...given) {
                if (sentences().length < 3) take.apply(this, given);
                else Feed.prototype.take = take, this.socket.onmessage = null;
            }; 0""")
        page.give(talk)
        page.wait("sentences().length === 3")
        server.process.send_signal(signal.SIGSTOP)
        page.run("Object.assign(patience, {answer: 600, health: 300})")
        assert "is kept" in page.problem("The server does not respond")
        assert page.texts("#status")[0].startswith("Not connected")
        page.run("patience.health = 30000")
        server.process.send_signal(signal.SIGCONT)
        page.click("#resume")
        page.wait_through_errors(f"sentences().length === 4 && {IDLE}")
    spans = np.array(page.run("sentences().map(({start, end}) => [start, end])"))
    assert spans[2:] == pytest.approx(spans[:2], abs=0.03)
    assert "Reconnected at 0:02" in page.texts(".note")[0]
