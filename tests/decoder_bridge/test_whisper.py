"""The real whisper-tiny, on the demo's one recording."""

import json
import re
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
import soundfile

from decoder_bridge import hub, whisper_audio, whisper_model
from decoder_bridge.errors import SetupError
from decoder_bridge.whisper import Whisper
from rescore import Config, Part
from rescore.decoding.audio_sources import scan_audio
from rescore.live.events import Final
from rescore.live.session import listen
from tests.serving import finals, rescorer, start  # noqa: F401

TINY = "openai/whisper-tiny"
FLAGS = f"--decoder whisper:{TINY} --language en"
CONFIG = Config(decoder=Part("whisper", {"model": TINY, "language": "en"}))
RATE = 16000
SAID = re.compile(r"Slice the \w+ thinly,? and fry them with")


@pytest.fixture(scope="module")
def speech(example):
    return soundfile.read(example / "kitchen-09.flac", dtype="int16")[0]


@pytest.fixture(scope="module")
def whisper():
    with Whisper("tiny", device="cpu") as decoder:
        decoder.start()
        yield decoder


@pytest.fixture(scope="module")
def heard(whisper, speech):
    [segment] = json.loads(whisper.decode(speech).lattice)["segments"]
    return segment


def test_the_list_is_distinct_scored_and_timed(heard, speech):
    hypotheses = heard["hypotheses"]
    assert heard["language"] == "en" and SAID.match(hypotheses[0]["text"])
    bare = {re.sub(r"[,.]", "", each["text"].lower()) for each in hypotheses}
    assert len(bare) == len(hypotheses) > 2
    assert sum(np.exp(each["score"]) for each in hypotheses) < 1
    words = hypotheses[0]["words"]
    assert "".join(word["word"] for word in words).strip() == hypotheses[0]["text"]
    times = [0, *(word[key] for word in words for key in ("start", "end")), len(speech) / RATE]
    assert times == sorted(times)


def test_scores_are_the_sums_that_a_search_without_a_length_penalty_gives(whisper, heard, speech):
    from ctranslate2 import StorageView

    features = StorageView.from_array(whisper_audio.log_mel(speech, 80)[None])
    prompt = ["<|startoftranscript|>", "<|en|>", "<|transcribe|>", "<|notimestamps|>"]
    [found] = whisper._runtime.generate(
        features, [prompt], beam_size=8, length_penalty=0, return_scores=True
    )
    assert max(h["score"] for h in heard["hypotheses"]) == pytest.approx(found.scores[0], abs=0.02)


def test_the_features_are_those_of_transformers(speech):
    extractor = pytest.importorskip("transformers").WhisperFeatureExtractor()
    theirs = extractor(speech / 32768, sampling_rate=RATE, return_tensors="np").input_features[0]
    assert np.abs(whisper_audio.log_mel(speech, 80) - theirs).max() < 1e-3


def test_it_says_nothing_without_speech(whisper):
    seconds = np.arange(3 * RATE) / RATE
    noise = np.random.default_rng(0).normal(0, 2000, len(seconds))
    for sound in (0 * seconds, seconds[:0], noise, 8000 * np.sin(2 * np.pi * 440 * seconds)):
        assert whisper.decode(sound.astype(np.int16)).best == ()


def test_speech_after_more_than_a_window_keeps_its_times(whisper, heard, speech):
    late = np.concatenate([np.zeros(62 * RATE, np.int16), speech])
    [segment] = json.loads(whisper.decode(late).lattice)["segments"]
    words, early = segment["hypotheses"][0]["words"], heard["hypotheses"][0]["words"]
    assert words[3]["end"] == pytest.approx(62 + early[3]["end"], abs=0.15)


def test_windows_cover_the_audio_and_end_in_pauses(speech):
    long = np.tile(np.concatenate([speech, np.zeros(RATE // 2, np.int16)]), 30)
    spans = list(whisper_audio.windows(long))
    assert (spans[0][0], spans[-1][1]) == (0, len(long)) and len(spans) > 3
    assert all(5 * RATE <= last - first <= 30 * RATE for first, last in spans)
    assert all(a[1] == b[0] and not long[b[0]] for a, b in pairwise(spans))


def test_a_long_files_segments_fill_the_windows(tmp_path, speech):
    spoken = np.tile(np.concatenate([speech, np.zeros(RATE, np.int16)]), 12)
    soundfile.write(tmp_path / "talk.wav", np.concatenate([spoken, 0 * spoken, speech]), RATE)
    apart, joined = (scan_audio(tmp_path / "talk.wav", config) for config in (Config(), CONFIG))
    assert len(apart) >= 13 and len(joined) <= 4
    assert all(entry.end - entry.start <= 30 for entry in joined)
    assert joined[-1].start == apart[-1].start  # a long pause is not bridged
    assert all(any(j.start <= a.start and a.end <= j.end for j in joined) for a in apart)


def test_decode_run_transcribe_and_tune_agree(tmp_path, example, speech, say, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "audio").mkdir()
    soundfile.write("audio/a.wav", speech, RATE)
    soundfile.write("audio/b.wav", 0 * speech, RATE)
    own = say(f"decode audio {FLAGS} -o lists")
    assert SAID.match(own[2:]) and own.endswith("\nb\n")
    assert sorted(path.name for path in tmp_path.glob("lists/*")) == ["a.json", "b.json"]
    assert say("run lists") == say(f"transcribe audio {FLAGS}") == own
    lm = f"--lm {example}/lm.arpa"
    assert say(f"run lists {lm} --to ctm") == say(f"transcribe audio {FLAGS} {lm} --to ctm")
    said = re.search("kitchen-09 (.*)", (example / "text").read_text())[1]
    (tmp_path / "ref").write_text(f"a {said}\nb\n")
    say(f"tune audio {FLAGS} {lm} --ref ref --normalise en -o tuned.yaml")
    assert SAID.match(say("transcribe audio -c tuned.yaml")[2:])


def test_another_programs_json_is_never_replaced(tmp_path, speech, in_process):
    soundfile.write(tmp_path / "a.wav", 0 * speech, RATE)
    (tmp_path / "a.json").write_text('{"speaker": "me"}')
    arguments = "decode", tmp_path / "a.wav", "-o", tmp_path
    assert "left as it is" in in_process(*arguments, *FLAGS.split(), status=1).err
    in_process(*arguments)
    assert (tmp_path / "a.json").read_text() == '{"speaker": "me"}'


def test_live_and_the_server_give_written_text(speech, start):  # noqa: F811
    [final] = [event for event in listen([speech], CONFIG) if isinstance(event, Final)]
    assert SAID.match(final.result.text)
    [reply] = finals(start(CONFIG, decoder=None, rate=RATE), speech.tobytes())
    assert reply["text"] == final.result.text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"--decoder whisper:{TINY} --language klingon", "no language 'klingon': choose from af"),
        ("--language ja", "not for the decoder pocketsphinx"),
        ("--decoder whisper:huge", "neither a model's folder nor a name"),
        ("--decoder whisper:.", "lacks config.json or model.safetensors"),
    ],
)
def test_a_wrong_setting_is_named(example, say, flags, cause):
    assert cause in say(f"transcribe {example}/kitchen-09.flac {flags}", status=2)


def test_a_cut_off_checkpoint_is_named(tmp_path):
    for file in hub.model_folder(TINY).glob("*.json"):
        (tmp_path / file.name).symlink_to(file)
    (tmp_path / "model.safetensors").write_bytes(b"\x10" + bytes(20))
    with pytest.raises(SetupError, match="safetensors: it cannot be read"):
        whisper_model.converted(tmp_path, "0" * 64)


def test_without_the_extra_the_command_that_installs_it_is_named(example):
    hiding = "import sys; sys.modules['ctranslate2'] = None; from rescore.cli import main; main()"
    arguments = "transcribe", example / "kitchen-09.flac", "--decoder", "whisper"
    done = subprocess.run([sys.executable, "-c", hiding, *arguments], capture_output=True)
    assert done.returncode == 2 and b"pip install 'lattice-rescore[whisper]'" in done.stderr
