import itertools
import re
from xml.etree import ElementTree

from rescore.formats.lattices import parse_lattice
from rescore.formats.lattices.drawing import lattice_dot, lattice_svg
from rescore.lattice import Lattice, Weights
from rescore.tokens import parse_token
from tests.random_lattices import random_lattice, sausage

NS = "{http://www.w3.org/2000/svg}"


def boxes(lattice, **options):
    picture = ElementTree.fromstring(lattice_svg(lattice, Weights(), 1.0, **options))
    return [(g.find(NS + "title").text, g.find(NS + "rect").attrib) for g in picture.iter(NS + "g")]


def test_the_best_path_comes_first_and_then_the_likeliest_rivals():
    lattice = sausage([{"a": 0.6, "b": 0.3, "c": 0.1}, {"d": 0.8, "e": 0.2}])
    titles = [title.partition(",")[0] for title, _ in boxes(lattice, max_words=4)]
    assert titles == ["d: 0.800", "a: 0.600", "b: 0.300", "e: 0.200"]


def test_copies_of_a_word_at_nearly_one_time_are_drawn_once():
    text = "I=0 t=0\nI=1 t=1\nI=2 t=1.1\nI=3 t=2\nJ=0 S=0 E=1 W=a\nJ=1 S=0 E=2 W=a\n"
    drawn = boxes(parse_lattice(text + "J=2 S=1 E=3\nJ=3 S=2 E=3\n"))
    assert [title.partition(",")[0] for title, _ in drawn] == ["a: 1.000"]


def test_boxes_never_overlap():
    for seed in range(40):
        rows = {}
        for _, box in boxes(random_lattice(seed)):
            rows.setdefault(box["y"], []).append((float(box["x"]), float(box["width"])))
        for row in map(sorted, rows.values()):
            assert all(x + size <= after for (x, size), (after, _) in itertools.pairwise(row))


def test_words_stay_text():
    word = '<script>&"\\N\x01'
    lattice = Lattice.of_words("</title>", [parse_token(word)])
    assert boxes(lattice)[0][0] == '<script>&"\\N\\x01: 1.000'
    assert r'label="<script>&amp;\"\\N\\x01\n1.00"' in lattice_dot(lattice, Weights(), 1.0)


def test_dot_keeps_the_best_paths_that_fit():
    lattice = sausage([{"a": 0.6, "b": 0.3, "c": 0.1}, {"d": 0.9, "e": 0.1}])
    labels = re.findall(r'-> \d+ \[label="(\w)\\n([\d.]+)', lattice_dot(lattice, Weights(), 1.0, 3))
    assert labels == [("a", "0.60"), ("b", "0.30"), ("d", "0.90")]


def test_a_failed_search_can_be_drawn():
    assert boxes(Lattice.empty("u")) == []
    assert "->" not in lattice_dot(Lattice.empty("u"), Weights(), 1.0)
