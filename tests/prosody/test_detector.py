import json
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

from prosody import network
from prosody.boundaries import Posterior
from prosody.detector import FORMAT, SHIPPED, Detector
from prosody.errors import ProsodyError
from tests.prosody.signals import RATE, hummed


@pytest.mark.parametrize(("chunk", "rate"), [(97, RATE), (160, RATE), (4001, RATE), (1000, 22050)])
def test_any_chunking_gives_the_same_bits_after_the_stated_look_ahead(chunk, rate):
    samples = hummed(1)[0][: -chunk or None]
    stream, parts = Detector.load().stream(rate), []
    for at in range(0, len(samples), chunk):
        parts.append(stream.push(samples[at : at + chunk])[1])
        heard = min(at + chunk, len(samples)) / rate - (0 if rate == RATE else 0.1)
        assert (parts[-1].first + len(parts[-1])) / 100 > heard - stream.look_ahead - 1e-9
    streamed = Posterior.join([*parts, stream.finish()[1]])
    whole = Detector.load().detect(samples, rate)
    assert len(whole) == np.ceil(round(len(samples) * RATE / rate) / 160)
    for field in ("near", "wide", "silence"):
        np.testing.assert_array_equal(getattr(streamed, field), getattr(whole, field))


@pytest.mark.parametrize("form", ["plain", "quiet", "clipped", "stereo", "8 kHz", "integers"])
def test_a_pause_is_found_however_the_audio_was_saved(form):
    samples, phrasing = hummed(2)
    forms = {
        "quiet": samples / 30,
        "clipped": np.clip(samples * 20, -1, 1),
        "stereo": np.column_stack([samples, samples / 2]),
        "8 kHz": samples[::2],
        "integers": (samples * 32767).astype(np.int16),
    }
    found = Detector.load().detect(forms.get(form, samples), 8000 if form == "8 kHz" else RATE)
    (pause,) = [peak for peak in found.peaks() if peak.is_pause]
    assert pause[:2] == pytest.approx(phrasing.boundaries[1][:2], abs=0.08)
    assert pause.posterior > 0.8


def test_silence_noise_and_tiny_clips_have_no_boundary():
    noise = np.random.default_rng(0).normal(0, 0.05, 3 * RATE)
    for samples in (np.zeros(3 * RATE), noise, hummed(0)[0][5000:5800], np.zeros(1), np.zeros(0)):
        assert [p for p in Detector.load().detect(samples).peaks() if p.posterior >= 0.5] == []


def test_the_stream_computes_what_training_does_and_the_gradient_is_right():
    rng = np.random.default_rng(0)
    parameters = [values.astype(np.float64) + 0.001 for values in network.initial(rng)]
    features = rng.normal(size=(40, network.WIDTH))
    rows = np.pad(features.reshape(20, -1), ((network.BEHIND, network.AHEAD), (0, 0)))
    logits, trace = network.forward(parameters, rows)
    streamed = network.NetworkStream(parameters).push(features, last=True)
    np.testing.assert_allclose(streamed, logits.reshape(40, -1), atol=2e-3)
    slope = rng.normal(size=logits.shape)
    for values, gradient in zip(
        parameters, network.backward(parameters, trace, slope), strict=True
    ):
        nudge = 1e-8 * rng.normal(size=values.shape)
        values += nudge
        change = ((network.forward(parameters, rows)[0] - logits) * slope).sum()
        values -= nudge
        assert change == pytest.approx((gradient * nudge).sum(), rel=1e-3)


def test_the_stored_detector_opens():
    detector = Detector.load(Path(__file__).parents[1] / "stored" / "detector-v1.safetensors")
    samples, phrasing = hummed(2)
    (pause,) = [peak for peak in detector.detect(samples).peaks() if peak.is_pause]
    assert pause.time == pytest.approx(phrasing.boundaries[1].time, abs=0.08)
    assert "CC BY-SA" in detector.notice


def test_model_files_round_trip_and_bad_ones_are_named(tmp_path):
    assert Detector.load().to_bytes() == SHIPPED.read_bytes()
    tensors, path = load_file(SHIPPED), tmp_path / "model"

    def refused(cause):
        with pytest.raises(ProsodyError, match=f"model: .*{cause}"):
            Detector.load(path)

    refused("No such file")
    for contents in (b"", b"{}", SHIPPED.read_bytes()[:-9]):
        path.write_bytes(contents)
        refused("not a whole detector")
    save_file(tensors, path, {FORMAT: json.dumps({"version": 2})})
    refused("version 2")
    about = json.dumps({"version": 1, "prior": 0.2, "notice": ""})
    save_file(tensors | {"01": tensors["01"][:-1]}, path, {FORMAT: about})
    refused("damaged")
