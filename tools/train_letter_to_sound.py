"""Train rescore/text/english/letter_to_sound.bin on PocketSphinx's dictionary. It needs torch.

    python tools/train_letter_to_sound.py

One word in 50, by its checksum, is held out, and the errors on those are printed.
"""

import re
import zlib
from collections import defaultdict

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein

from rescore.io.array_file import save_arrays
from rescore.text.english import letter_to_sound as model
from rescore.text.english.phones import UNITS, dictionary, listed

PHONES = ["", *UNITS.values()]
PAIRS = [first + second for first in PHONES for second in PHONES]
HIDDEN, EPOCHS, BATCH, LEAST_COUNT = 320, 5, 1024, 30


def is_held_out(word):
    return zlib.crc32(word.encode()) % 50 == 0


def align(letters, phones, table):
    """By Viterbi, each letter's place in PAIRS, for words of one length in letters and phones."""
    count, size = phones.shape
    padded = np.pad(phones, ((0, 0), (2, 0)))
    choices = [0 * padded[:, 1:], padded[:, 1:], padded[:, :-1] * len(PHONES) + padded[:, 1:]]
    choices = np.stack(choices)  # by the number of phones taken, the word and where they end
    best = np.full((count, size + 1), -np.inf)
    best[:, 0], steps = 0, []
    for letter in letters.T:
        before = np.pad(best, ((0, 0), (2, 0)), constant_values=-np.inf)
        scores = np.stack([before[:, 2:], before[:, 1:-1], before[:, :-2]])
        scores += table[letter[None, :, None], choices]
        best = scores.max(0)
        steps.append(scores.argmax(0))
    words, at, found = np.arange(count), np.full(count, size), []
    for step in reversed(steps):
        found.append(choices[step[words, at], words, at])
        at = at - step[words, at]
    return np.stack(found, 1)  # from the word's end


def aligned(words):
    """Groups of words with the sound of each of their letters, by hard EM."""
    groups = defaultdict(list)
    for word in words:
        if len(sound := listed(word)[0]) <= 2 * len(word):
            groups[len(word), len(sound)].append((word, sound))
    coded = [
        (
            np.array([[model.LETTERS.index(letter) for letter in word] for word, _ in group]),
            np.array([[PHONES.index(phone) for phone in sound] for _, sound in group]),
        )
        for group in groups.values()
    ]
    counts = np.full((len(model.LETTERS), len(PAIRS)), 0.01)
    for letters, phones in coded:
        if letters.shape == phones.shape:
            np.add.at(counts, (letters, phones), 1)
    counts[:, 0] = 0.1 * counts.sum(1)
    for _ in range(4):
        table = np.log(counts / counts.sum(1, keepdims=True))
        found = [align(letters, phones, table) for letters, phones in coded]
        counts.fill(0.01)
        for (letters, _), sounds in zip(coded, found, strict=True):
            np.add.at(counts, (letters[:, ::-1], sounds), 1)
    return [[word for word, _ in group] for group in groups.values()], found, counts.sum(0)


def examples(words):
    groups, found, counts = aligned(words)
    kept = np.flatnonzero(counts >= LEAST_COUNT)
    numbers = np.full(len(PAIRS), -1)
    numbers[kept] = np.arange(len(kept))
    inputs, targets = [], []
    for group, sounds in zip(groups, found, strict=True):
        said = numbers[sounds]
        usual = said.min(1) >= 0
        earlier = np.pad(said, ((0, 0), (model.HISTORY, 0)))[:, :-1]
        history = np.lib.stride_tricks.sliding_window_view(earlier, model.HISTORY, axis=1)
        rows = history + model.INPUTS + np.arange(model.HISTORY) * len(kept)
        both = np.concatenate([model.windows(group), rows], 2)[usual]
        inputs.append(both.reshape(-1, both.shape[2]))
        targets.append(said[usual].reshape(-1))
    return [PAIRS[n] for n in kept], *(torch.tensor(np.concatenate(x)) for x in (inputs, targets))


def train(sounds, inputs, targets):
    torch.manual_seed(0)
    first = torch.nn.EmbeddingBag(model.INPUTS + model.HISTORY * len(sounds), HIDDEN, mode="sum")
    torch.nn.init.normal_(first.weight, std=0.05)
    second, last = torch.nn.Linear(HIDDEN, HIDDEN), torch.nn.Linear(HIDDEN, len(sounds))
    network = torch.nn.Sequential(first, torch.nn.ReLU(), second, torch.nn.ReLU(), last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    steps = EPOCHS * -(-len(inputs) // BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, steps, pct_start=0.1)
    for _ in range(EPOCHS):
        for batch in torch.randperm(len(inputs)).split(BATCH):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(network(inputs[batch]), targets[batch]).backward()
            optimiser.step()
            schedule.step()
    layers = {"first": first.weight, "second": second.weight.T, "last": last.weight.T}
    layers |= {"second_bias": second.bias, "last_bias": last.bias}
    return {name: layer.detach().numpy().astype(np.float16) for name, layer in layers.items()}


def main():
    words = [word for word in dictionary() if re.fullmatch("[a-z']+", word)]
    sounds, inputs, targets = examples([word for word in words if not is_held_out(word)])
    layers = train(sounds, inputs, targets)
    save_arrays(model.MODEL, model.KIND, model.VERSION, {"sounds": sounds}, layers)
    held = list(filter(is_held_out, words))
    errors = [
        min(Levenshtein.distance(guessed, sound) for sound in listed(word))
        for word, guessed in zip(held, model.guess(held), strict=True)
    ]
    phones = sum(len(listed(word)[0]) for word in held)
    wrong = np.count_nonzero(errors) / len(held)
    print(f"{len(held)} held-out words: {wrong:.1%} wrong, {sum(errors) / phones:.1%} of phones")


if __name__ == "__main__":
    main()
