"""Masked language models in the neural component, against the definition on a tiny random one."""

import numpy as np
import pytest

from rescore import Config, Rescorer, Wanted
from rescore.components.neural import Neural
from rescore.errors import RescoreError
from tests.random_lattices import sausage

WORDS = ["<s>", "<pad>", "</s>", "<unk>", "<mask>", ".", "。", "the", "a", "cat", "cart", "sat"]
WORDS += ["ran", "on", "my", "mat", "会", "談", "階", "段", "は"]
SLOTS = [{"the": 0.6, "a": 0.4}, {"cat": 0.5, "cart": 0.3, "<sil>": 0.2}, {"sat": 0.7, "ran": 0.3}]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    import tokenizers

    vocabulary = {word: n for n, word in enumerate(WORDS)}
    core = tokenizers.Tokenizer(tokenizers.models.WordLevel(vocabulary, "<unk>"))
    core.normalizer = tokenizers.normalizers.BertNormalizer()
    core.pre_tokenizer = tokenizers.pre_tokenizers.BertPreTokenizer()
    core.post_processor = tokenizers.processors.RobertaProcessing(("</s>", 2), ("<s>", 0))
    sizes = {"num_hidden_layers": 2, "hidden_size": 32, "num_attention_heads": 4}
    config = transformers.XLMRobertaConfig(
        vocab_size=len(WORDS), initializer_range=0.2, max_position_embeddings=20, **sizes
    )
    torch.manual_seed(0)
    folder = tmp_path_factory.mktemp("masked")
    transformers.AutoModelForMaskedLM.from_config(config).save_pretrained(folder)
    tokeniser = transformers.PreTrainedTokenizerFast(tokenizer_object=core, mask_token="<mask>")
    tokeniser.save_pretrained(folder)
    return folder


@pytest.fixture(scope="module")
def each_token(folder):
    """ln P(token | the others) for each token, by one plain call of transformers for each."""
    import torch
    import transformers

    model = transformers.AutoModelForMaskedLM.from_pretrained(folder).eval()

    def scores(words):
        ids = [0, *map(WORDS.index, words), 2]
        with torch.no_grad():
            return [
                float(model(torch.tensor([masked])).logits[0, at].log_softmax(0)[ids[at]])
                for at in range(1, len(ids) - 1)
                for masked in [[*ids[:at], 4, *ids[at + 1 :]]]
            ]

    return scores


def sentences(neural, slots):
    rescorer = Rescorer(Config(beam=np.inf), {"n": neural})
    result, _ = rescorer.step(sausage(slots), None, {"n": None}, Wanted(nbest=100))
    return {found.text: found.columns["n"] for found in result.nbest}


def test_scores_are_pseudo_log_likelihoods(folder, each_token):
    neural = Neural(folder, masked=True, neighbours=None)
    found = sentences(neural, SLOTS)
    assert len(found) == 12
    for text, score in found.items():
        assert score == pytest.approx(sum(each_token([*text.split(), "."])), abs=1e-3)
    slots = [{"会談+名詞": 0.5, "階段+名詞": 0.5}, {"は+助詞": 1}]
    for text, score in sentences(neural, slots).items():
        assert score == pytest.approx(sum(each_token(text.replace(" ", "") + "。")), abs=1e-3)


def test_only_the_tokens_near_a_difference_are_scored_again(folder, each_token):
    slots = [{"the": 1}, {"cat": 0.5, "cart": 0.5}, {"sat": 1}, {"on": 1}, {"my": 1}, {"mat": 1}]
    found = sentences(Neural(folder, masked=True), slots)
    first, second = (each_token([*text.split(), "."]) for text in sorted(found, reverse=True))
    assert found["the cat sat on my mat"] == pytest.approx(sum(first), abs=1e-3)
    assert found["the cart sat on my mat"] == pytest.approx(sum(second[:3] + first[3:]), abs=1e-3)


def test_a_sentence_longer_than_the_model_is_read_around_each_token(folder, each_token):
    words = [*["the", "cat", "sat", "on", "my", "mat"] * 4, "."]
    (score,) = sentences(Neural(folder, masked=True), [{word: 1} for word in words[:-1]]).values()
    starts = [max(0, min(at - 8, len(words) - 16)) for at in range(len(words))]
    expected = [each_token(words[start:][:16])[at - start] for at, start in enumerate(starts)]
    assert score == pytest.approx(sum(expected), abs=1e-3)


def test_what_does_not_fit_is_refused(folder):
    with pytest.raises(RescoreError, match="no prompt"):
        Neural(folder, masked=True, prompt="Cats")
    with pytest.raises(RescoreError, match="neighbours"):
        Neural(folder, masked=True, neighbours=-1)
