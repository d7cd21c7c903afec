"""pyctcdecode and flashlight-text for `benchmarks.ctc`, in their own environment with numpy 1.

It reads a request as JSON, and prints each run's transcripts and CPU seconds without the loading.
"""

import itertools
import json
import sys
import time
from pathlib import Path

import numpy as np


def unigrams(arpa):
    with open(arpa, encoding="utf-8") as file:
        lines = itertools.dropwhile(lambda line: not line.startswith("\\1-grams"), file)
        rows = itertools.takewhile(str.strip, itertools.islice(lines, 1, None))
        return [word for row in rows if not (word := row.split()[1]).startswith("<")]


def pyctcdecode(labels, arpa):
    from pyctcdecode import build_ctcdecoder

    decoder = build_ctcdecoder(labels, arpa, unigrams(arpa))

    def prepare(alpha, beta, unk_score_offset, **options):
        decoder.reset_params(
            alpha=alpha, beta=float(beta), unk_score_offset=float(unk_score_offset)
        )
        return lambda logs: decoder.decode(logs, **options)

    return prepare


def flashlight(labels, arpa):
    """Its lexicon decoder, set up as torchaudio does."""
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    known = [word for word in unigrams(arpa) if set(word) <= set(labels)]
    words, space = Dictionary([*known, "<unk>"]), labels.index("|")
    model, trie = KenLM(arpa, words), fl.Trie(len(labels), space)
    start = model.start(False)
    for number, word in enumerate(known):
        trie.insert([*map(labels.index, word), space], number, model.score(start, number)[1])
    trie.smear(fl.SmearingMode.MAX)

    def prepare(**settings):
        options = fl.LexiconDecoderOptions(
            unk_score=-np.inf, sil_score=0, criterion_type=fl.CriterionType.CTC, **settings
        )
        search = fl.LexiconDecoder(options, trie, model, space, 0, len(known), [], False)
        # It ends a word only at a separator, which the model may leave out after the last.
        last = np.full((1, len(labels)), -30, np.float32)
        last[0, [0, space]] = 0

        def decode(logs):
            logs = np.vstack([logs, last])
            best = search.decode(logs.ctypes.data, *logs.shape)[0]
            return " ".join(known[number] for number in best.words if number >= 0)

        return decode

    return prepare


def main():
    request = json.load(sys.stdin)
    columns = json.loads(Path(request["vocabulary"]).read_text())
    labels = [name.lower() for name in sorted(columns, key=columns.get)]
    prepare = {"pyctcdecode": pyctcdecode, "flashlight": flashlight}[request["peer"]]
    prepare = prepare(labels, request["arpa"])
    matrices = {path.stem: np.load(path) for path in sorted(Path(request["folder"]).glob("*.npy"))}
    for settings in request["runs"]:
        decode, began = prepare(**settings), time.process_time()
        texts = {id: decode(logs) for id, logs in matrices.items()}
        print(json.dumps([texts, time.process_time() - began]))


if __name__ == "__main__":
    main()
