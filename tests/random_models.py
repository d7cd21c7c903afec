"""Small random back-off models as dictionaries, and the textbook way to score with them."""

import math
import random

WORDS = ("a", "b", "c", "は+助詞", "は+名詞")


def random_ngrams(seed):
    """{N-gram: (log10 probability, log10 back-off)}, with contexts and suffixes often missing."""
    rng = random.Random(seed)
    order = rng.randint(1, 5)
    inner = [*WORDS, "<unk>", *(f"w{i}" for i in range(rng.choice([0, 0, 12])))]
    grams = {(word,) for word in ("<s>", "</s>", *inner)}
    for k in range(2, order + 1):
        for _ in range(rng.randint(1, 6 * len(inner))):
            middle = rng.choices(inner[:3], k=k - 2)
            grams.add((rng.choice(["<s>", *inner[:5]]), *middle, rng.choice(["</s>", *inner])))
    backoffs = [0, -0.5, -1.25, 0.3]
    return {
        gram: (round(rng.uniform(-3, -0.1), 4), rng.choice(backoffs) if len(gram) < order else 0)
        for gram in rng.sample(sorted(grams), len(grams))
    }


def arpa_text(ngrams):
    orders = [[g for g in ngrams if len(g) == k + 1] for k in range(max(map(len, ngrams)))]
    lines = ["\\data\\", *(f"ngram {k}={len(grams)}" for k, grams in enumerate(orders, 1))]
    for k, grams in enumerate(orders, 1):
        lines += ["", f"\\{k}-grams:"]
        for gram in grams:
            log_prob, backoff = ngrams[gram]
            lines.append(f"{log_prob}\t{' '.join(gram)}" + (f"\t{backoff}" if backoff else ""))
    return "\n".join([*lines, "", "\\end\\", ""])


def conditional(ngrams, gram):
    if gram in ngrams:
        return ngrams[gram][0]
    return ngrams.get(gram[:-1], (0, 0))[1] + conditional(ngrams, gram[1:])


def sentence_score(ngrams, words):
    """The natural log probability, by the definition of backing off."""
    marked = ("<s>", *(word if (word,) in ngrams else "<unk>" for word in words), "</s>")
    logs = (conditional(ngrams, marked[:end]) for end in range(2, len(marked) + 1))
    return sum(logs) * math.log(10)


def random_sentences(seed, n=25):
    rng = random.Random(seed)
    words = [*WORDS, *WORDS[:3] * 2, "w3", "w7", "nowhere"]
    return [rng.choices(words, k=rng.randint(0, 7)) for _ in range(n)]
