"""Whatever a plugin raises, and wherever, it costs one utterance: offline, in tuning and live."""

from dataclasses import replace

import pytest

import rescore
from decoder_bridge.base import Decoded
from rescore import ArcScorer, Component, Config, Final, Lost, Rescorer, Wanted
from rescore.formats.lattices.slf.writer import slf_text
from rescore.live.own_input import follow
from tests.fake_decoder import FakeDecoder, bursts
from tests.random_lattices import sausage

WORDS = ["one", "bad", "two"]
LATTICES = [replace(sausage([{word: 1.0}]), id=f"talk-{word}") for word in WORDS]


class Fragile(Component):
    """It raises in one method, if that meets the word `bad`. Its context is the words so far."""

    language_model = True

    def __init__(self, where):
        self.where, self.reach = where, "recording" if where == "survey" else "past"

    def check(self, where, tokens):
        if where == self.where and any(token.shown == "bad" for token in tokens):
            raise ZeroDivisionError(f"in {where}")

    def bind(self, lattice, evidence, context):
        self.check("bind", lattice.tokens)
        scorer = ArcScorer([0.0] * lattice.n_arcs)
        scorer.details = {"context": context}
        return scorer

    def knows(self, token):
        self.check("knows", [token])
        return True

    def update(self, context, heard):
        self.check("update", heard.best)
        return (*(context or ()), heard.best[0].shown)

    def survey(self, recording):
        self.check("survey", [token for heard in recording for token in heard.best])
        return [tuple(h.best[0].shown for h in recording if h is not own) for own in recording]


def config(where):
    return Config(components={"fragile": Fragile(where)}, recordings="(talk)")


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("where", ["bind", "update", "survey", "knows"])
def test_offline(where, jobs):
    first, bad, last = rescore.run(LATTICES, config(where), jobs=jobs)
    assert (first.text, last.text) == ("one", "two")
    assert bad.error.startswith(f"talk-bad: ZeroDivisionError: in {where} (")
    assert last.details["fragile"]["context"][0] == "one"


@pytest.mark.parametrize("where", ["bind", "update", "survey"])
def test_tuning(where):
    tuned = rescore.tune(LATTICES, {f"talk-{word}": word for word in WORDS}, config(where))
    assert (tuned.utterances, list(tuned.failed)) == (2, ["talk-bad"])


def test_a_survey_that_fails_on_any_recording_costs_that_recording():
    class Short(Fragile):
        def survey(self, recording):
            return [None]

    lattices = [*LATTICES, replace(LATTICES[0], id="alone")]
    found = rescore.run(lattices, Config(components={"s": Short("survey")}, recordings="(talk)"))
    errors = [result.error for result in found]
    assert all("gave 1 contexts for 3 utterances" in error for error in errors[:3])
    assert errors[3:] == [None]


def test_a_fault_in_explaining_keeps_the_transcript():
    def explain(rescorer, outcome, result):
        return {"share": 1 / (result.text != "bad")}

    results = list(rescore.run(LATTICES, config(""), wanted=Wanted(explain=explain)))
    assert [result.text for result in results] == WORDS
    assert "could not be explained: ZeroDivisionError" in results[1].warnings[-1]


class InTurn(FakeDecoder):
    def __init__(self, raises=False):
        super().__init__()
        self.raises = raises
        self.left = [Decoded("".join(slf_text(lattice)).encode()) for lattice in LATTICES]

    def decode(self, samples):
        decoded = self.left.pop(0)
        if self.raises and len(self.left) == 1:
            raise ZeroDivisionError("in decode")
        return decoded

    def follow(self, wait):
        yield self.left.pop(0)


def check_events(events, where):
    first, bad, last = (event for event in events if isinstance(event, Final | Lost))
    assert (first.result.text, last.result.text) == ("one", "two")
    assert bad.cause.startswith(f"ZeroDivisionError: in {where} (")


@pytest.mark.parametrize("where", ["bind", "update", "knows", "decode"])
def test_live(where):
    session = rescore.Session(Rescorer(config(where)), decoder=InTurn(where == "decode"))
    check_events(session.run([bursts(1, 1, 1, 1, 1, 1, 1)]), where)


def test_a_components_evidence_stream():
    class Counting(Fragile):
        made = 0

        def stream(self, rate):
            self.made += 1
            return Counter(self.made == 2)

        def bind(self, lattice, evidence, context):
            assert evidence.extras["count"] == len(evidence.samples(16000)) > 16000
            return super().bind(lattice, evidence, context)

    class Counter:
        def __init__(self, raises):
            self.count, self.raises = 0, raises

        def push(self, samples):
            self.count += len(samples)

        def finish(self):
            if self.raises:
                raise ZeroDivisionError("in finish")
            return {"count": self.count}

    session = rescore.Session(Rescorer(None, {"c": Counting("")}), decoder=InTurn())
    check_events(session.run([bursts(1, 1, 1, 1, 1, 1, 1)]), "finish")


@pytest.mark.parametrize("where", ["bind", "update", "knows"])
def test_following_a_decoders_own_input(where):
    decoder = InTurn()
    check_events(follow(decoder, Rescorer(config(where)), 0, lambda: not decoder.left), where)
