"""Giving the text to a decoder."""

import shutil

import pytest

from rescore import Config, NgramModel, Part, build_model, fit, load_config, transcribe
from rescore.fitting import choosing, fitter
from rescore.fitting.models import Text
from rescore.fitting.redecoding import adapted_decoder
from tests.fake_decoder import small_sphinx


@pytest.fixture
def narrow(example, tmp_path):
    """A PocketSphinx that lacks the longest words of the recording, and those words."""
    said = next(x for x in (example / "text").read_text().splitlines() if "kitchen-09" in x)
    lacking = set(sorted(said.split()[1:], key=len)[-3:])
    lines = (example / "corpus.txt").read_text().splitlines()
    (tmp_path / "old.txt").write_text("\n".join(x for x in lines if not lacking & {*x.split()}))
    build_model(tmp_path / "old.txt", tmp_path / "old.arpa")
    entries = small_sphinx(example)["dictionary"].read_text().splitlines(keepends=True)
    kept = (x for x in entries if x.split()[0].split("(")[0] not in lacking)
    (tmp_path / "old.dict").write_text("".join(kept))
    files = {"lm": tmp_path / "old.arpa", "dictionary": tmp_path / "old.dict"}
    return Part("pocketsphinx", files), lacking


def test_a_decoder_that_wins_with_new_words_is_kept_and_moves_with_the_folder(
    example, narrow, tmp_path, monkeypatch
):
    for module in (choosing, fitter):
        monkeypatch.setattr(module, "TOO_FEW", 1)
    monkeypatch.setattr(
        fitter, "beats", lambda a, b: sum(a.errors.values()) < sum(b.errors.values())
    )
    decoder, lacking = narrow
    audio, start = example / "kitchen-09.flac", Config(decoder=decoder)
    fitted = fit(audio, example / "text", tmp_path / "out", start, text=example / "corpus.txt")
    assert fitted.redecoding.kept
    assert fitted.redecoding.new_words >= len(lacking)
    shutil.move(tmp_path / "out", tmp_path / "moved")
    assert " /" not in (tmp_path / "moved/config.yaml").read_text().replace("folder: /", "")
    (result,) = transcribe(audio, load_config(tmp_path / "moved/config.yaml"))
    assert lacking & set(result.text.split())


def test_a_word_of_no_dictionary_gets_a_pronunciation_and_a_probability(narrow, tmp_path, caplog):
    (text := tmp_path / "new.txt").write_text("Stir the blimpet into the 鍋.\nFry a blimpet.\n")
    (said := tmp_path / "said.txt").write_text("stir the blimpet\n")
    options = adapted_decoder(narrow[0], Text([text], None), said).part.options
    assert "\nblimpet B L IH M P " in options["dictionary"].read_text()
    assert NgramModel.load(options["lm"]).id("blimpet") >= 0
    assert "no pronunciation, such as 鍋" in caplog.text
