"""Small random lattices, and brute-force answers about them."""

import math
import random
from collections import defaultdict

from rescore.lattice import Lattice
from rescore.tokens import NULL, parse_token

TOKENS = (NULL, *map(parse_token, ["a", "b", "c", "は+助詞", "は+名詞"]))


def random_lattice(seed, tokens=TOKENS):
    """A chain with shortcuts, null arcs and rival arcs of one word, given in shuffled order."""
    rng = random.Random(seed)
    n = rng.randint(2, 7)
    ends = [(i, i + 1) for i in range(n - 1)]
    ends += [tuple(sorted(rng.sample(range(n), 2))) for _ in range(rng.randint(0, 10))]
    rng.shuffle(ends)
    source, target = zip(*ends, strict=True)
    label = [rng.randrange(len(tokens)) for _ in ends]
    if seed % 3 == 0:  # words on nodes, as PocketSphinx writes them
        label = [label[node] for node in source]
    columns = {"acoustic": [rng.uniform(-4, 0) for _ in ends]}
    times = [0.1 * i for i in range(n)]
    return Lattice.build(f"u{seed}", source, target, label, tokens, columns, times=times)


def all_paths(lattice, node=0):
    """Every path, as a list of arcs."""
    if node == lattice.n_nodes - 1:
        return [[]]
    arcs = [arc for arc in range(lattice.n_arcs) if lattice.source[arc] == node]
    return [[arc, *rest] for arc in arcs for rest in all_paths(lattice, lattice.target[arc])]


def tokens_on(lattice, path):
    return [token for arc in path if (token := lattice.tokens[lattice.label[arc]]).is_word]


def shown_on(lattice, path):
    return tuple(token.shown for token in tokens_on(lattice, path))


def path_posteriors(lattice, weights, scale):
    scores = lattice.scores(weights)
    masses = [(path, math.exp(scale * scores[path].sum())) for path in all_paths(lattice)]
    total = sum(mass for _, mass in masses)
    return [(path, mass / total) for path, mass in masses]


def best_by_sentence(lattice, weights):
    scores, best = lattice.scores(weights), defaultdict(lambda: -math.inf)
    for path in all_paths(lattice):
        words = shown_on(lattice, path)
        best[words] = max(best[words], scores[path].sum())
    return best


def edit_distance(a, b):
    row = list(range(len(b) + 1))
    for i, x in enumerate(a, 1):
        above, row = row, [i]
        for j, y in enumerate(b, 1):
            row.append(min(above[j] + 1, row[-1] + 1, above[j - 1] + (x != y)))
    return row[-1]


def sausage(slots):
    """A lattice with a node between each two slots, from {word: probability} mappings."""
    arcs = [(i, word, p) for i, slot in enumerate(slots) for word, p in slot.items()]
    forms = sorted({word for _, word, _ in arcs})
    return Lattice.build(
        "sausage",
        [i for i, _, _ in arcs],
        [i + 1 for i, _, _ in arcs],
        [forms.index(word) for _, word, _ in arcs],
        [parse_token(form) for form in forms],
        {"acoustic": [math.log(p) for _, _, p in arcs]},
        times=range(len(slots) + 1),
    )
