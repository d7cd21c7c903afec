"""The neural component against transformers' own scores, mostly on tiny random models."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import rescore
from rescore import Config, Part, Rescorer, Wanted, load_config
from rescore.components.base import Evidence, Heard
from rescore.components.neural import Neural
from rescore.errors import RescoreError
from rescore.lattice import Lattice
from rescore.lm.neural.text import Writer
from rescore.testing import check_component
from rescore.tokens import parse_token
from rescore.tuning.tuner import tune
from tests.random_lattices import sausage

CONFIGS = Path(__file__).parents[2] / "configs"
TEXT = ["The cat sat on the mat. I saw London and I ran.", "今日は晴れです。今日は雨です。"] * 3
SLOTS = [{"the": 0.6, "a": 0.4}, {"cat": 0.5, "cart": 0.3, "<sil>": 0.2}, {"sat": 0.7, "ran": 0.3}]
SIZES = {"num_hidden_layers": 2, "hidden_size": 32, "num_attention_heads": 4}
LLAMA = {**SIZES, "intermediate_size": 64, "num_key_value_heads": 2}
KINDS = {
    "gpt2": {**SIZES, "n_positions": 96},
    "llama": LLAMA,
    "mistral": {**LLAMA, "sliding_window": 200},
    "ministral": {**LLAMA, "head_dim": 8, "sliding_window": 12},
    "gemma3_text": {
        **LLAMA,
        "head_dim": 8,
        "sliding_window": 12,
        "layer_types": ["sliding_attention", "full_attention"],
    },
    "xglm": {"num_layers": 2, "d_model": 32, "attention_heads": 4, "ffn_dim": 64},
    "bloom": SIZES,  # its positions come from the mask
    "bert": {**SIZES, "intermediate_size": 64},
}


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """Makes the folder of a random model, whose tokeniser has merges in both languages."""
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    import tokenizers

    def make(kind):
        folder = tmp_path_factory.getbasetemp() / "モデル" / kind
        if folder.exists():
            return folder
        if kind == "llama":  # marks the start of a text, and merges across spaces
            core = tokenizers.Tokenizer(tokenizers.models.BPE(unk_token="<e>"))
            core.pre_tokenizer = tokenizers.pre_tokenizers.Metaspace(split=False)
            letters = list("abcdefghijklmnopqrstuvwxyzASWR")
        else:
            core = tokenizers.Tokenizer(tokenizers.models.BPE())
            core.pre_tokenizer = tokenizers.pre_tokenizers.ByteLevel(add_prefix_space=False)
            letters = core.pre_tokenizer.alphabet()
        trainer = tokenizers.trainers.BpeTrainer(
            special_tokens=["<e>"], initial_alphabet=letters, show_progress=False
        )
        core.train_from_iterator([*TEXT, "So it's one of the 12 things"], trainer)
        tokeniser = transformers.PreTrainedTokenizerFast(tokenizer_object=core, eos_token="<e>")
        config = transformers.AutoConfig.for_model(
            kind, vocab_size=len(tokeniser), initializer_range=0.2, **KINDS[kind]
        )
        torch.manual_seed(0)
        transformers.AutoModelForCausalLM.from_config(config).save_pretrained(folder)
        tokeniser.save_pretrained(folder)
        return folder

    return make


def own_scores(name):
    """ln P(text | before), as transformers computes it for one whole text."""
    import torch
    import transformers

    model = transformers.AutoModelForCausalLM.from_pretrained(name).eval()
    tokeniser = transformers.AutoTokenizer.from_pretrained(name)

    def total(text):
        ids = [tokeniser.eos_token_id, *tokeniser.encode(text, add_special_tokens=False)]
        with torch.no_grad():
            logs = model(torch.tensor([ids])).logits[0].log_softmax(1)
        return float(logs[range(len(ids) - 1), ids[1:]].sum())

    return lambda text, before="": total(before + text) - total(before)


def sentences(neural, slots, said=(), **settings):
    """The neural score of each sentence of a sausage, through the pipeline."""
    context = None
    for sentence in said:
        context = neural.update(context, Heard.of_words(list(map(parse_token, sentence.split()))))
    rescorer = Rescorer(Config(beam=np.inf, **{"tree_size": 1000, **settings}), {"n": neural})
    result, _ = rescorer.step(sausage(slots), None, {"n": context}, Wanted(nbest=1000))
    return {found.text: found.columns["n"] for found in result.nbest}


@pytest.mark.parametrize("kind", ["gpt2", "llama", "mistral", "bloom"])
def test_tree_scores_are_the_models_own(tiny, kind, caplog):
    own, found = own_scores(tiny(kind)), sentences(Neural(tiny(kind), case="keep"), SLOTS * 2)
    assert len(found) > 100
    for text in list(found)[::7]:
        assert found[text] == pytest.approx(own(f"{text}."), abs=1e-3)
    assert ("cannot share work" in caplog.text) == (kind == "bloom")


@pytest.mark.parametrize("kind", ["mistral", "bloom"])
def test_the_prompt_and_earlier_utterances_come_first(tiny, kind):
    neural, own = Neural(tiny(kind), case="keep", prompt="Cats:"), own_scores(tiny(kind))
    said = ["my dog barked at every bird in town", "", "nobody knew why it did so", "the end"]
    for n in (0, 1, 4, 3):
        before = "Cats:" + "".join(f" {text}." for text in said[:n] if text)
        for text, score in sentences(neural, SLOTS, said[:n]).items():
            assert score == pytest.approx(own(f" {text}.", before), abs=1e-3)


def test_a_lattice_of_three_words_is_scored_exactly(tiny):
    neural = Neural(tiny("gpt2"))
    assert sentences(neural, SLOTS, tree_width=50) == pytest.approx(sentences(neural, SLOTS))


@pytest.mark.parametrize("kind", ["mistral", "llama"])
def test_japanese_has_no_spaces_or_tags_and_tokens_may_straddle_words(tiny, kind):
    slots = [
        {"今+名詞": 0.5, "今日+名詞": 0.5},
        {"日+名詞": 0.5, "は+助詞": 0.5},
        {"晴れ+名詞": 0.4, "雨+名詞": 0.3, "、+記号": 0.3},
        {"です+助動詞": 1},
    ]
    neural, own = Neural(tiny(kind)), own_scores(tiny(kind))
    for text, score in sentences(neural, slots).items():
        assert score == pytest.approx(own(text.replace(" ", "") + "。"), abs=1e-3)
    if kind == "mistral":
        for text, score in sentences(neural, slots, ["雨+名詞 です+助動詞"]).items():
            assert score == pytest.approx(own(text.replace(" ", "") + "。", "雨です。"), abs=1e-3)


@pytest.mark.parametrize(
    ("case", "words", "text"),
    [
        ("natural", "i'm sure i saw london", "I'm sure I saw London."),
        ("natural", "THE CAT DID N'T SEE new_york", "The cat didn't see new york."),
        ("natural", "the iPhone ?", "The iPhone?"),
        ("natural", "この iPhone は ＡＢＣ 社 の", "このiPhoneはＡＢＣ社の。"),
        ("lower", "I SAW London", "i saw london."),
        ("keep", "NASA saw london", "NASA saw london."),
    ],
)
def test_words_become_natural_text(case, words, text):
    listed = [" I", " i", " London", " saw", " Saw"]

    def encode(text):
        if text[1:] in listed:
            return (ord("a"), listed.index(text[1:]))
        return tuple(map(ord, text))

    assert Writer(encode, case).sentence(words.split()) == text


def test_old_context_is_dropped_and_long_sentences_take_windows(tiny):
    neural = Neural(tiny("gpt2"), case="keep", context=20)
    recent = ["the cat sat on the mat and ran"] * 6
    assert sentences(neural, SLOTS, ["a", *recent]) != sentences(neural, SLOTS)
    context = None
    for _ in range(50):
        context = neural.update(context, Heard.of_words([parse_token("cat")] * 3))
    assert 10 <= len(context.tokens) <= 20
    lattice = Lattice.of_words("long", [parse_token("the")] + [parse_token("cat")] * 300)
    scored = Rescorer(Config(), {"n": neural}).score(lattice, Evidence(), {}).lattice
    column, own = scored.columns["n"], own_scores(tiny("gpt2"))
    assert column[:50].sum() == pytest.approx(own("the" + " cat" * 49), abs=1e-2)
    assert (column < 0).all()
    assert column[150:200] == pytest.approx(column[198:248], abs=1e-3)  # a hop of 48 later


@pytest.mark.parametrize("precision", ["bfloat16", "int8"])
def test_lower_precision_is_close_and_repeats_in_any_thread(tiny, precision):
    said = ["my dog barked at every bird in town"] * 3
    exact = sentences(Neural(tiny("mistral")), SLOTS, said)
    neural = Neural(tiny("mistral"), precision=precision)
    first = sentences(neural, SLOTS, said)
    assert first == pytest.approx(exact, rel=0.02)
    with ThreadPoolExecutor(3) as pool:
        again = list(pool.map(lambda n: sentences(neural, SLOTS, said[:n]), [1, 3, 2, 0, 3]))
    assert again[1] == again[4] == first


@pytest.mark.parametrize("kind", ["ministral", "gemma3_text"])
def test_scores_past_a_sliding_window_are_the_models_own(tiny, kind):
    neural, own = Neural(tiny(kind), case="keep"), own_scores(tiny(kind))
    said = "my dog barked at every bird in town"
    for text, score in sentences(neural, SLOTS, [said]).items():
        assert score == pytest.approx(own(f" {text}.", f"{said}."), abs=1e-3)
    for text, score in sentences(neural, [{"the": 1}, {"cat": 1}] * 12 + SLOTS[:1]).items():
        assert score == pytest.approx(own(f"{text}."), abs=1e-3)


def test_a_table_of_positions_works_in_bfloat16(tiny, monkeypatch):
    exact = sentences(Neural(tiny("xglm")), SLOTS)
    # On any CPU, as on a GPU.
    monkeypatch.setattr("rescore.lm.neural.layers.has_kernels", lambda: True)
    monkeypatch.setattr("rescore.lm.neural.layers.has_bfloat16", lambda: True)
    monkeypatch.setattr("rescore.lm.neural.layers.pack", lambda model: None)
    halved = sentences(Neural(tiny("xglm"), precision="bfloat16"), SLOTS)
    assert halved != exact
    assert halved == pytest.approx(exact, rel=0.03)


def test_a_model_that_ships_only_a_sentencepiece_file_loads(tiny, tmp_path):
    import sentencepiece

    folder = shutil.copytree(tiny("gpt2"), tmp_path / "m", ignore=shutil.ignore_patterns("token*"))
    with open(folder / "spiece.model", "wb") as file:
        sentencepiece.SentencePieceTrainer.train(
            sentence_iterator=iter(TEXT), model_writer=file, vocab_size=33, minloglevel=2
        )
    settings = {"tokenizer_class": "T5Tokenizer", "bos_token": "<s>", "extra_ids": 0}
    (folder / "tokenizer_config.json").write_text(json.dumps(settings))
    peer, model = sentencepiece.SentencePieceProcessor(), Neural(folder)._model
    peer.load(str(folder / "spiece.model"))
    assert model.start == peer.bos_id()
    for text in ("今日は雨です。", "The cat ran."):
        assert list(model.encode(text)) == peer.encode(text)


def test_a_hub_model_without_safetensors_is_refused_and_not_converted(tiny, monkeypatch):
    """Downloads and the conversion are both replaced, and no socket can connect."""
    import transformers

    conversions = []

    def download(path_or_repo_id, filenames, **options):
        return [str(tiny("gpt2") / "config.json")] if filenames == ["config.json"] else None

    def convert(name, **options):
        conversions.append(name)
        return None, "main", False

    for call in ("socket.getaddrinfo", "socket.socket.connect"):
        monkeypatch.setattr(call, lambda *_, **__: pytest.fail("the network was used"))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    monkeypatch.setattr("transformers.utils.hub.cached_files", download)
    monkeypatch.setattr("transformers.modeling_utils.auto_conversion", convert)
    monkeypatch.setattr("transformers.modeling_utils.is_offline_mode", lambda: False)
    monkeypatch.delenv("DISABLE_SAFETENSORS_CONVERSION", raising=False)
    with pytest.raises(RescoreError, match=r"has no model\.safetensors"):
        Neural("nobody/pickled")
    assert not conversions
    with pytest.raises(OSError):
        transformers.AutoModelForCausalLM.from_pretrained("nobody/pickled", use_safetensors=True)
    assert conversions == ["nobody/pickled"]  # as transformers does when left to itself


def test_it_keeps_the_contract(tiny):
    check_component(Neural(tiny("gpt2")), ["the", "cat", "は+助詞", "<e>"], trials=6)


def test_models_that_cannot_be_used_are_refused(tiny, tmp_path):
    import torch

    with pytest.raises(RescoreError, match="reads ahead"):
        Neural(tiny("bert"))
    with pytest.raises(RescoreError, match=r"no config\.json"):
        Neural(tmp_path)
    with pytest.raises(RescoreError, match="cannot use the device 'abacus'"):
        Neural(tiny("gpt2"), device="abacus")
    with pytest.raises(RescoreError, match="must leave half"):
        Neural(tiny("gpt2"), prompt="cat " * 60)
    pickled = shutil.copytree(tiny("gpt2"), tmp_path / "pickled")
    (pickled / "model.safetensors").unlink()
    torch.save({}, pickled / "pytorch_model.bin")
    with pytest.raises(RescoreError, match="safetensors"):
        Neural(pickled)
    coded = shutil.copytree(tiny("gpt2"), tmp_path / "coded")
    classes = {"AutoConfig": "own.Config", "AutoModelForCausalLM": "own.Model"}
    (coded / "config.json").write_text(json.dumps({"model_type": "own", "auto_map": classes}))
    (coded / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(RescoreError, match="no code of its own"):
        Neural(coded)
    assert not (tmp_path / "ran").exists()


def test_a_config_names_a_model_or_a_folder_beside_it(tmp_path):
    (tmp_path / "models/mine").mkdir(parents=True)
    models = {"owner/name": "owner/name", "models/mine": tmp_path / "models/mine"}
    for written, meant in {**models, "./absent": tmp_path / "absent"}.items():
        (tmp_path / "c.yaml").write_text(f"components: {{n: {{type: neural, model: {written}}}}}")
        assert load_config(tmp_path / "c.yaml").components["n"].options["model"] == meant


def test_the_example_config_runs_alike_in_one_process_and_two(tiny, example, tmp_path):
    shutil.copytree(example, tmp_path / "example")
    path = shutil.copytree(CONFIGS, tmp_path / "configs") / "neural.yaml"
    default = load_config(path).components["neural"].options["model"]
    path.write_text(path.read_text().replace(default, str(tiny("mistral"))), "utf-8")
    config = load_config(path).override(recordings=r"(\d)\d$")
    lattices = sorted((example / "lattices").iterdir())[7:11]
    one, two = (
        [(r.text, r.score, r.error) for r in rescore.run(lattices, config, jobs=jobs)]
        for jobs in (1, 2)
    )
    assert one == two
    assert all(text and not error for text, _, error in one)


def test_tuning_weighs_it(tiny, example):
    parts = {
        "lm": Part("ngram", {"model": example / "lm.arpa"}),
        "n": Part("neural", {"model": tiny("gpt2")}),
    }
    lattices = sorted((example / "lattices").iterdir())[:8]
    tuned = tune(lattices, example / "text", Config(components=parts, tree_width=4))
    assert not tuned.failed
    assert abs(tuned.weights["n"]) < tuned.weights["lm"]  # a random model is worth little


def test_distilgpt2():
    pytest.importorskip("torch")
    neural = Neural("distilbert/distilgpt2")
    own = own_scores("distilbert/distilgpt2")
    slots = [{"i": 1}, {"went": 0.5, "want": 0.5}, {"to": 0.5, "two": 0.5}, {"london": 1}]
    found = sentences(neural, slots, ["it rained"])
    assert max(found, key=found.get) == "i went to london"
    for text, score in found.items():
        natural = f" I{text[1:].replace('london', 'London')}."
        assert score == pytest.approx(own(natural, "It rained."), abs=1e-3)


def test_without_the_extra_the_error_names_the_command(example, tmp_path):
    (tmp_path / "c.yaml").write_text("components: {n: {type: neural}}")
    code = "import sys; sys.modules['torch'] = None; from rescore.cli import main; main()"
    command = [sys.executable, "-c", code, "run", example / "lattices", "-c", tmp_path / "c.yaml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert 'pip install ".[neural]"' in " ".join(done.stderr.split())
