"""The CTC decoder, on tiny models with random weights, against transformers' own answers."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from safetensors.numpy import load, save_file

from decoder_bridge import ctc
from decoder_bridge.errors import SetupError
from rescore.decoding.decoders import to_lattice

VOCABULARY = {name: n for n, name in enumerate(["/", *"abcd", "[UNK]", "[PAD]"])}


@pytest.fixture(scope="module")
def transformers():
    pytest.importorskip("torch").manual_seed(0)
    return pytest.importorskip("transformers")


def saved(transformers, folder, kind="Wav2Vec2ForCTC", vocabulary=VOCABULARY, **settings):
    sizes = {"hidden_size": 16, "intermediate_size": 16, "conv_dim": [8] * 7}
    sizes |= {"num_hidden_layers": 1, "num_attention_heads": 1, "initializer_range": 1.0}
    sizes |= {"num_conv_pos_embeddings": 4, "num_conv_pos_embedding_groups": 1}
    config = transformers.Wav2Vec2Config(vocab_size=7, pad_token_id=6, **sizes | settings)
    model = getattr(transformers, kind)(config).eval()
    model.save_pretrained(folder)
    (folder / "vocab.json").write_text(json.dumps(vocabulary))
    special = {"pad_token": "[PAD]", "unk_token": "[UNK]", "word_delimiter_token": "/"}
    special |= {"target_lang": "eng"} if "eng" in vocabulary else {}
    transformers.Wav2Vec2CTCTokenizer(folder / "vocab.json", **special).save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor(do_normalize=False).save_pretrained(folder)
    return model


@pytest.fixture(scope="module")
def tiny(transformers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    return folder, saved(transformers, folder)


def noise(seconds):
    return np.random.default_rng(0).integers(-9000, 9000, int(16000 * seconds), np.int16)


def own_logits(model, samples):
    import torch

    return model(torch.tensor(samples[None] / 32768).float()).logits[0].detach().numpy()


def test_it_gives_the_models_logits_and_its_tokenisers_text(tiny, transformers):
    folder, model = tiny
    decoded = ctc.Ctc(str(folder)).decode(noise(1))
    expected = own_logits(model, noise(1))
    assert load(decoded.lattice)["logits"] == pytest.approx(expected, abs=1e-3)
    lattice = to_lattice(decoded, "u", None)
    text = transformers.AutoTokenizer.from_pretrained(folder).decode(expected.argmax(axis=1))
    assert [word.token.shown for word in lattice.first_pass] == text.replace("[UNK]", "⁇").split()
    assert lattice.frame_shift == 0.02 and lattice.first_pass


@pytest.mark.parametrize("seconds", [0.005, 3.3, 4.0])
def test_windows_join_frame_for_frame(transformers, tmp_path, monkeypatch, seconds):
    model = saved(transformers, tmp_path, num_hidden_layers=0, feat_extract_norm="layer")
    monkeypatch.setattr(ctc, "_WINDOW", 1.0)
    monkeypatch.setattr(ctc, "_CONTEXT", 0.2)
    found = load(ctc.Ctc(str(tmp_path)).decode(noise(seconds)).lattice)["logits"]
    if seconds < 0.02:
        assert len(found) == 1
    else:  # with no attention, a frame depends only on its neighbours
        assert found == pytest.approx(own_logits(model, noise(seconds)), abs=1e-2)


def test_a_language_chooses_its_adapter_and_its_labels(transformers, tmp_path):
    kana = {name: n for n, name in enumerate(["/", *"あいうえ", "[UNK]", "[PAD]"])}
    settings = {"adapter_attn_dim": 4, "do_stable_layer_norm": True}
    model = saved(transformers, tmp_path, vocabulary={"eng": VOCABULARY, "jpn": kana}, **settings)
    weights = {name: each.detach().numpy() for name, each in model._get_adapters().items()}
    weights["lm_head.bias"][2] = 1000
    save_file(weights, tmp_path / "adapter.jpn.safetensors")
    lattice = to_lattice(ctc.Ctc(str(tmp_path), "jpn").decode(noise(1)), "u", None)
    assert [word.token.shown for word in lattice.first_pass] == ["い"]
    with pytest.raises(SetupError, match="no language 'ja': it has eng, jpn"):
        ctc.Ctc(str(tmp_path), "ja").start()


def test_a_model_that_was_never_fine_tuned_is_refused(transformers, tmp_path):
    saved(transformers, tmp_path, "Wav2Vec2Model")
    with pytest.raises(SetupError, match=r"lacks lm_head.*fine-tuned with CTC"):
        ctc.Ctc(str(tmp_path)).start()


def test_decode_then_run_is_transcribe(tiny, tmp_path, in_process):
    (audio := tmp_path / "audio").mkdir()
    soundfile.write(audio / "a.wav", noise(0.5), 16000)
    soundfile.write(audio / "quiet.wav", np.zeros(8000), 16000)
    (tmp_path / "hot").write_text("dab\t20\n")
    decoder, hot = ("--decoder", f"ctc:{tiny[0]}"), ("--hotwords", tmp_path / "hot")
    direct = in_process("transcribe", audio, *decoder, *hot, "--decode", "map").out
    in_process("decode", audio, *decoder, "-o", tmp_path / "kept")
    assert in_process("run", tmp_path / "kept", *hot).out == direct
    assert direct.splitlines()[1] == "quiet" and len(direct.split()) > 2


def test_without_torch_posteriors_are_searched_and_the_decoder_names_its_extra(tmp_path):
    np.save(tmp_path / "u.npy", np.eye(3)[[1, 0, 2]] * 0.97 + 0.01)
    (tmp_path / "tokens.txt").write_text("<blk>\na\nb\n")
    soundfile.write(tmp_path / "a.wav", noise(0.5), 16000)
    code = "import sys; sys.modules['torch'] = None; from rescore.cli import main; main()"

    def run(*arguments):
        command = [sys.executable, "-c", code, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert run("run", "u.npy").stdout == "u ab\n"
    assert (
        "pip install 'lattice-rescore[ctc]'"
        in run("transcribe", "a.wav", "--decoder", "ctc").stderr
    )
