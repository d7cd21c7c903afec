import json
import shutil

import pytest

from rescore import Config, Part, RescoreError, fit, read_transcripts, run, score
from rescore.fitting import models, speech
from rescore.fitting.spellings import learn_spellings
from rescore.metrics.metric import Metric
from rescore.tuning.outcome import Judged
from tests.fitting.talks import write_talks, write_text


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("talks")
    write_talks(folder / "dev", 110, 1)
    write_talks(folder / "test", 60, 2)
    write_text(folder / "prose.txt")
    write_text(folder / "other.txt", subject=7)
    return folder


@pytest.fixture(scope="module")
def fitted(home):
    return fit(home / "dev/lat", home / "dev/text", home / "out", text=home / "prose.txt")


def on_test(home, config):
    return score(read_transcripts(home / "test/text"), run(home / "test/lat", config)).total.rate


def first(home, count):
    return dict(list(read_transcripts(home / "dev/text").items())[:count])


def test_the_gain_that_is_promised_comes_on_new_speech(home, fitted):
    assert fitted.basis == "fitted"
    assert on_test(home, None) == pytest.approx(fitted.change.before, abs=0.05)
    assert on_test(home, fitted.config) == pytest.approx(fitted.change.after, abs=0.03)
    assert fitted.change.after < fitted.change.before / 2
    assert "Expect" in fitted.summary()


def test_what_cannot_help_is_left_out_and_the_spelling_is_learnt(fitted):
    assert fitted.spellings == {"mr": "mister"}
    assert fitted.candidates["first"].weight is None  # the same for every word
    assert fitted.candidates["cache"].weight is None  # the talks have no topics
    assert fitted.config.recordings is None


def test_the_folder_works_when_it_is_moved_and_the_cache_is_gone(
    home, fitted, tmp_path, monkeypatch
):
    expected = on_test(home, fitted.config)
    shutil.copytree(fitted.folder, moved := tmp_path / "moved")
    monkeypatch.setenv("RESCORE_CACHE", str(tmp_path / "empty"))
    assert " /" not in (moved / "config.yaml").read_text()
    assert on_test(home, moved / "config.yaml") == expected
    assert json.loads((moved / "report.json").read_text()) == fitted.to_dict()


def test_a_fit_that_was_stopped_does_only_what_is_left(home, tmp_path, monkeypatch):
    monkeypatch.setenv("RESCORE_CACHE", str(tmp_path / "cache"))
    tune, calls = speech.tune, []

    def stopping(*arguments, **options):
        calls.append(options.get("method", "default"))
        if calls == ["none", "none", "default"]:
            raise KeyboardInterrupt
        return tune(*arguments, **options)

    monkeypatch.setattr(speech, "tune", stopping)
    given = home / "dev/lat", first(home, 15), tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        fit(*given, text=home / "prose.txt")
    assert not (tmp_path / "out/config.yaml").exists()
    fit(*given, text=home / "prose.txt")
    assert calls[3:] == ["default"]
    fit(home / "dev/lat", first(home, 5), tmp_path / "out")
    assert calls[4:] == ["none"]  # other references are another trial
    assert not (tmp_path / "out/models").exists()


def test_too_few_references_keep_the_shipped_weights(home, tmp_path):
    fitted = fit(home / "dev/lat", first(home, 5), tmp_path, text=home / "prose.txt")
    assert fitted.basis == "shipped"
    assert "Too few references (50 words in 5 utterances)" in fitted.summary()
    shipped = Config().override(text=[home / "prose.txt"])
    assert on_test(home, fitted.config) == on_test(home, shipped)
    assert fitted.config.calibration is None


def test_a_model_that_does_harm_is_refused_even_on_few_references(home, tmp_path):
    other = models.Text([home / "other.txt"], None).ngram()
    harmful = Config(components={"lm": Part("ngram", {"model": other}, 60.0)})
    fitted = fit(home / "dev/lat", first(home, 9), tmp_path, harmful)
    assert fitted.basis == "first pass"
    assert on_test(home, fitted.config) == on_test(home, None) < on_test(home, harmful)


def test_the_references_are_a_text_that_is_never_scored_on_itself(home, tmp_path):
    fitted = fit(home / "dev/lat", home / "dev/text", tmp_path)
    assert fitted.config.components["references"].type == "ngram"
    assert on_test(home, fitted.config) == pytest.approx(fitted.change.after, abs=0.04)
    assert fitted.change.significant


def test_a_text_that_holds_the_references_is_noticed(home, tmp_path):
    said = [" ".join(words) for words in read_transcripts(home / "dev/text").values()]
    (tmp_path / "half.txt").write_text("\n".join(said[::2]) + "\n")
    (tmp_path / "all.txt").write_text("\n".join(said) + "\n")
    half, prose = (
        models.Text([p], None).ngram() for p in (tmp_path / "half.txt", home / "other.txt")
    )
    assert models.share_seen(half, tmp_path / "all.txt") == pytest.approx(0.5, abs=0.02)
    assert models.share_seen(prose, tmp_path / "all.txt") == 0


def test_a_spelling_must_show_in_several_folds_and_never_be_right():
    def learnt(*rows):
        judged = [Judged("u", "r", fold, 1, None, said, heard, 0, 0) for fold, said, heard in rows]
        return learn_spellings(judged, Metric())

    thrice = [(fold, "the colour", "the color") for fold in range(3)]
    assert learnt(*thrice) == {"color": "colour"}
    assert learnt(*[thrice[0]] * 9) == {}
    assert learnt(*thrice, (3, "color", "collar")) == {}
    assert learnt(*thrice, *[(3, "collar", "color")] * 2) == {}


def test_nothing_of_the_user_is_replaced(home, fitted, tmp_path, say):
    (tmp_path / "config.yaml").write_text("mine")
    line = f"fit {home}/dev/lat --ref {home}/dev/text"
    assert "is not from a fit" in say(f"{line} -o {tmp_path}", 2)
    assert "is not a folder" in say(f"{line} -o {tmp_path}/config.yaml", 2)
    assert "is also an input" in say(f"{line} -o {home}/out -c {home}/out/config.yaml", 2)
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_bad_input_is_refused_before_any_work(home, tmp_path):
    with pytest.raises(RescoreError, match=r"absent\.txt: no such file"):
        fit(home / "dev/lat", home / "dev/text", tmp_path, text="absent.txt")
    with pytest.raises(RescoreError, match="not a pipe"):
        fit("-", home / "dev/text", tmp_path)
    with pytest.raises(RescoreError, match="no lattice has the id of a reference"):
        fit(home / "test/lat", home / "dev/text", tmp_path)


def test_the_command_says_once_that_a_lattice_is_broken(home, tmp_path, in_process):
    write_talks(tmp_path, 12, 3)
    next((tmp_path / "lat").iterdir()).write_text("VERSION=1.0\nN=2 L=1\nI=0\n")
    words = "fit", tmp_path / "lat", "--ref", tmp_path / "text", "--text", home / "prose.txt"
    out, err = in_process(*words, "-o", tmp_path / "out", status=1)
    assert err.count(".slf") == 1
    assert "110 words in 11 utterances" in out
    assert f"rescore run LATTICES -c {tmp_path}/out/config.yaml" in out
