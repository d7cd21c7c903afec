"""Many systems at once: the ranking and its tests, the tables, the page and the gate."""

import csv
import json
import math
import random

import numpy as np
import pytest

from rescore.metrics.bootstrap import holm
from tests.browser import browser  # noqa: F401

HOSTILE = '</script><img/src=x/onerror=alert(1)>"'


@pytest.fixture
def wer(tmp_path, in_process, monkeypatch):
    """48 utterances of 8 speakers, and systems with these shares of their words wrong."""
    monkeypatch.chdir(tmp_path)
    rng = random.Random(0)
    said = {f"s{k % 8}-{k}": [f"w{rng.randrange(30)}" for _ in range(10)] for k in range(48)}
    rows = (f"{id},={id[:2]},{'fm'[int(id[1]) % 2]},{' '.join(w)}\n" for id, w in said.items())
    (tmp_path / "ref.csv").write_text("id,speaker,sex,text\n" + "".join(rows))
    for name, share in {"good": 0.1, "close": 0.11, "fair": 0.17, "poor": 0.45}.items():
        heard = {
            id: [HOSTILE if rng.random() < share else w for w in ws] for id, ws in said.items()
        }
        (tmp_path / name).write_text("".join(f"{id} {' '.join(ws)}\n" for id, ws in heard.items()))

    def run(line, status=0):
        out, err = in_process("wer", "ref.csv", *line.split(), status=status)
        return json.loads(out) if "--json" in line else out, err

    return run


def independent_holm(p_values):
    """By the definition: the least level at which the step-down procedure rejects each."""
    bounds = [min(1, p * sum(q >= p for q in p_values)) for p in p_values]
    return [max(b for b, q in zip(bounds, p_values, strict=True) if q <= p) for p in p_values]


def independent_p_value(before, after):
    """Resample the rows themselves."""
    change = np.subtract(after, before)
    sums = np.random.default_rng(7).choice(change, (20_000, len(change))).sum(axis=1)
    return min(1, 2 * min(np.mean(sums >= 0), np.mean(sums <= 0)))


def check_tests(found, errors):
    raw = [test["p_value"] for test in found["comparisons"]]
    adjusted = [test["adjusted_p_value"] for test in found["comparisons"]]
    assert adjusted == pytest.approx(independent_holm(raw))
    for test in found["comparisons"]:
        p = independent_p_value(*(errors[name] for name in test["systems"]))
        assert test["p_value"] == pytest.approx(p, abs=0.001 + 4 * math.sqrt(3 * p / 10_000))
        assert test["significant"] == (test["adjusted_p_value"] <= 0.05)


def errors_by_system(found, by):
    names = [system["name"] for system in found["systems"]]
    return {
        n: [row["systems"][k]["errors"] for row in found["groups"][by]] for k, n in enumerate(names)
    }


def test_holms_adjustment():
    assert holm([0.01, 0.04, 0.03, 0.005, 0.9]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.9])


def test_the_ranking_and_its_corrected_tests(wer):
    found, _ = wer("poor good fair close --by id --json")
    check_tests(found, errors_by_system(found, "id"))
    systems = {system["name"]: system for system in found["systems"]}
    assert sorted(systems, key=lambda n: systems[n]["rank"]) == sorted(
        systems, key=lambda n: systems[n]["rate"]
    )
    assert (systems["poor"]["rank_range"], systems["good"]["rank_range"][0]) == ([4, 4], 1)
    assert all(s["low"] < s["rate"] < s["high"] for s in systems.values())
    assert (found["rate"], found["second"]["name"]) == (systems["poor"]["rate"], "good")
    lines = wer("poor good fair close")[0].splitlines()
    assert lines[4].split()[:3] == ["4", "poor", f"{systems['poor']['rate']:.2%}"]


def test_five_real_systems(data, in_process):
    folder = data / "systems/fleurs-ja/test"
    flags = "--normalise", "ja", "--by", "id", "--json"
    found = json.loads(in_process("wer", folder / "text", *sorted(folder.glob("*.txt")), *flags)[0])
    assert len(found["comparisons"]) == 10
    check_tests(found, errors_by_system(found, "id"))


def test_tables_add_up_and_the_bootstrap_takes_the_first_with_enough_groups(wer, tmp_path):
    (tmp_path / "utt2x").write_text("".join(f"s{k % 8}-{k} s{k % 8}\n" for k in range(48)))
    found, _ = wer("good poor --by sex --by speaker --by utt2x --by (.*)- --json --csv out.csv")
    assert (found["resampled"], found["comparison"]["blocks"]) == ("8 groups by speaker", 8)
    by_speaker = errors_by_system(found, "speaker")
    assert by_speaker == errors_by_system(found, "utt2x") == errors_by_system(found, "(.*)-")
    assert sum(errors_by_system(found, "sex")["good"]) == sum(by_speaker["good"]) == found["errors"]
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[1]["system"], float(rows[1]["rate"])) == ("poor", found["second"]["rate"])
    assert (rows[6]["group"], int(rows[6]["errors"])) == ("'=s0", by_speaker["good"][0])
    assert "or a column: id, sex, speaker" in wer("good --by age", status=2)[1]


def test_confusions_and_keywords(tmp_path, in_process):
    files = {
        "ref": "u1 ask Ann Lee, the oven and the oven\nu2 so ann lee left\n",
        "hyp": "u1 ask Ann Lee, a oven and a cousin\nu2 and lee left uh oven\n",
        "keywords": "# names\nANN LEE\t3\n- oven\nabsent\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    ref, hyp, keywords = (tmp_path / name for name in files)
    flags = ["--keywords", keywords, "--confusions", "1"]
    found = json.loads(in_process("wer", ref, hyp, *flags, "--json")[0])
    assert found["confusions"]["substitutions"] == [
        {"reference": "the", "hypothesis": "a", "count": 2}
    ]
    counts = {
        k: (v["said"], v["heard"], v["correct"]) for k, v in found["keywords"]["words"].items()
    }
    assert counts == {"ANN LEE": (2, 1, 1), "oven": (2, 2, 1)}
    assert (found["keywords"]["recall"], found["keywords"]["precision"]) == (2 / 4, 2 / 3)
    assert "2  the → a" in in_process("wer", ref, hyp, *flags)[0]


def test_nce_is_given_where_there_are_confidences(tmp_path, in_process):
    (tmp_path / "ref").write_text("u a b c d\n")
    words = {"a": 0.9, "b": 0.8, "x": 0.4, "d": 0.5}
    lines = (f"u 1 {k}.0 0.5 {word} {p}\n" for k, (word, p) in enumerate(words.items()))
    (tmp_path / "hyp").write_text("".join(lines))
    found = json.loads(in_process("wer", tmp_path / "ref", tmp_path / "hyp", "--json")[0])
    assert found["nce"] == pytest.approx(
        1 - math.log(0.9 * 0.8 * 0.6 * 0.5) / math.log(0.75**3 / 4)
    )


def test_the_gate(wer, tmp_path):
    wer("good --fail-above 20 --fail-if-missing")
    assert "the bound is 5.00%" in wer("good --fail-above 5%", status=1)[1]
    assert "write 0.2% or 20%" in wer("good --fail-above 0.2", status=2)[1]
    wer("poor good --fail-if-worse")
    wer("good close --fail-if-worse")
    found, _ = wer("good close poor --fail-if-worse --json", status=1)
    assert [failure.partition(":")[0] for failure in found["failures"]] == ["poor"]
    (tmp_path / "part").write_text("".join((tmp_path / "good").read_text().splitlines(True)[1:]))
    wer("part")
    assert "s0-0" in wer("part --skip-missing --fail-if-missing", status=1)[1]
    found, err = wer("poor part --skip-missing --json")
    assert found["utterances"] == found["second"]["utterances"] == 47
    assert "that every system has" in err


def test_one_utterance_is_cut_into_stretches_or_gets_no_interval(tmp_path, in_process):
    def compare(size, *flags):
        for name, every in {"ref": size + 1, "a": 4, "b": 10}.items():
            words = ("x" if k % every == 0 else f"w{k}" for k in range(1, size + 1))
            (tmp_path / name).write_text(f"talk1 {' '.join(words)}\n")
        return in_process("wer", *(tmp_path / name for name in ("ref", "a", "b")), *flags)[0]

    assert "no interval: a test needs 6" in compare(20)
    assert json.loads(compare(20, "--json"))["comparison"]["low"] is None
    found = json.loads(compare(1000, "--json"))["comparison"]
    assert found["low"] < found["change"] == pytest.approx(-0.15)
    assert (found["blocks"], found["significant"]) == (32, True)


def test_the_page(wer, tmp_path, browser):  # noqa: F811
    (tmp_path / "keywords").write_text("w1\nw2 w3\n")
    found, _ = wer("poor good --by speaker --keywords keywords --report page.html --json --sclite")
    browser.open((tmp_path / "page.html").as_uri())
    assert browser.texts("h1") == [f"good is best, with {found['second']['rate']:.2%} WER"]
    assert browser.texts("#ranking tbody th") == ["good", "poor"]
    assert browser.texts("#pairs .bad strong") == [f"+{-100 * found['comparison']['change']:.2f}"]
    browser.click("#group-0 .link")
    assert len(browser.texts("#utterances .opener")) == 6
    browser.click("#utterances .opener")
    browser.wait("document.querySelector('.texts')")
    assert HOSTILE in browser.texts("#utterances ins")
    browser.click("#utterances .chip")
    browser.type("#utterances input", "S7-47")
    assert browser.texts("#utterances .opener") == ["s7-47"]
    browser.run("history.back()")
    browser.wait("document.querySelectorAll('.opener').length === 25")
    browser.resize(390, 800)
    assert browser.run(
        "document.documentElement.scrollWidth <= innerWidth && !document.images.length"
    )
    assert not browser.errors
    assert all(url.startswith(("file:", "data:")) for url in browser.requests)
