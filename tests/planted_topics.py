"""Text with known topics, and the mixture of it that several tests share."""

import functools
import random
import tempfile
from pathlib import Path

from rescore.lm.mixture.training import Topics, train_mixture

TOPICS = ("sea", "law", "料理")
COMMON = ("the", "of", "and", "to", "in")


def sentence(rng, topic):
    """Common words and the topic's own, whose numbers tend to rise by one."""
    words, number = [], 0
    for _ in range(rng.randint(3, 9)):
        number = (number + 1 if rng.random() < 0.4 else int(rng.paretovariate(0.6))) % 25
        words.append(rng.choice(COMMON) if rng.random() < 0.4 else f"{topic}{number}")
    return words


def documents(topic, count=24, seed=0):
    rng = random.Random(f"{topic}{seed}")
    return [[sentence(rng, topic) for _ in range(8)] for _ in range(count)]


def write(path, documents):
    texts = ("".join(" ".join(words) + "\n" for words in document) for document in documents)
    path.write_text("\n".join(texts), encoding="utf-8")
    return path


def write_domains(folder):
    return [write(folder / f"{topic}.txt", documents(topic)) for topic in TOPICS]


def write_unlabelled(folder):
    mixed = [document for topic in TOPICS for document in documents(topic)]
    random.Random(0).shuffle(mixed)
    return write(folder / "all.txt", mixed)


@functools.cache
def labelled_mixture():
    with tempfile.TemporaryDirectory() as folder:
        return train_mixture(write_domains(Path(folder)), Topics(by="file"))
