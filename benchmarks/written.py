"""`--written` and subtitles, against the sentences as people wrote them.

`--dev` measures on the sets that settings were chosen on. The first run aligns Common Voice's
clips with PocketSphinx, which takes a minute.
"""

from __future__ import annotations

import argparse
import json
import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

from num2words import num2words

import rescore
from benchmarks.harness import BUILD, DATA, RESCORE, made, measure, print_table, timed
from benchmarks.japanese_audio import labels, name_of
from rescore.formats.prosody.hts import parse_hts
from rescore.io.reading import read_text
from rescore.lm.boundary.classes import is_pause
from rescore.lm.boundary.word_times import timed_words
from rescore.lm.japanese.tokeniser import JapaneseTokeniser
from rescore.text.english.canonical import canonical as english_form
from rescore.text.japanese.canonical import canonical as japanese_form
from rescore.tokens import parse_token

FOLDER = BUILD / "written"
JSUT = {"dev": [range(101, 401)], "test": [range(1, 101), range(401, 801)]}
PAUSES = (0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
# A sound for each letter, for the names that the dictionary lacks.
SOUNDS = "AA,B,K,D,EH,F,G,HH,IH,JH,K,L,M,N,OW,P,K,R,S,T,UW,V,W,K S,IY,Z"
LETTERS = dict(zip("abcdefghijklmnopqrstuvwxyz", SOUNDS.split(","), strict=True))
SCALES = {"thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}
NUMBER = re.compile(r"(\$?)([0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?)(%|st\b|nd\b|rd\b|th\b|s\b)?")


class Said(NamedTuple):
    """A word as it is said and timed, and how its sentence writes it."""

    form: str
    start: float
    end: float
    capitals: str = ""
    mark: str = ""


class Sentence(NamedTuple):
    words: list[Said]
    seconds: float
    boundaries: tuple[float, ...] = ()


def capitals(word: str) -> str:
    return "".join(c for c in word if c.isupper())


def mark_of(text: str) -> str:
    """Colons, semicolons and dashes count as commas, `!` as a full stop, and quotes as nothing."""
    for mark, signs in (("?", "?？"), (".", ".!。！"), (",", ",;:、—")):
        if set(text) & set(signs):
            return mark
    return ""


def jsut(numbers: range) -> list[Sentence]:
    """The words of the sentences, at the times of the corpus's phone labels."""

    def make(path: Path) -> None:
        folder, tokeniser = labels(f"written-{numbers.start}", numbers), JapaneseTokeniser()
        lines = read_text(DATA / "japanese/labels/sentences").splitlines()
        texts, found = dict(line.split(maxsplit=1) for line in lines), []
        for name in map(name_of, numbers):
            label = parse_hts(name, read_text(folder / f"{name}.lab"))
            words = []
            for word in timed_words(texts[name], *label, tokeniser) or ():
                if not is_pause(word.token):
                    words.append(Said(word.token.form, word.start, word.end))
                elif words:
                    words[-1] = words[-1]._replace(mark=",")
            if words:
                words[-1] = words[-1]._replace(mark=mark_of(texts[name][-1]) or ".")
                times = [(b.start, b.end) for b in label.phrasing(name).boundaries]
                found.append([words, label.edges[-1], [t for span in times for t in span]])
        path.write_text(json.dumps(found))

    return loaded(made(FOLDER / f"jsut-{numbers.start}.json", make))


def common_voice(split: str) -> list[Sentence]:
    """The words of the sentences, aligned with their clips by PocketSphinx."""

    def make(path: Path) -> None:
        from pocketsphinx import Decoder

        decoder, found = (
            Decoder(
                lm=None, loglevel="FATAL", beam=1e-80, wbeam=1e-60, pbeam=1e-80, bestpath=False
            ),
            [],
        )
        folder = DATA / "english/common-voice" / split
        for line in read_text(folder / "written.tsv").splitlines():
            name, text = line.replace("’", "'").split("\t")
            text = re.sub(r"\b([A-Z]|Mrs?|Dr|St|Jr)\.(?!\W*$)", r"\1 ", text)
            pairs = re.findall(r"(\w+(?:'\w+)*)(\W*)", text)
            words = [word.lower() for word, _ in pairs]
            for word in words:
                if decoder.lookup_word(word) is None:
                    decoder.add_word(word, " ".join(LETTERS.get(c, "AH") for c in word if c != "'"))
            samples = rescore.Evidence(audio=next(folder.glob(f"audio/{name}.*"))).samples()
            decoder.set_align_text(" ".join(words))
            decoder.start_utt()
            decoder.process_raw(
                (samples * 32767).clip(-32768, 32767).astype("<i2").tobytes(), False, True
            )
            decoder.end_utt()
            spans = [s for s in decoder.seg() or () if s.word[0] not in "<[("]
            if len(spans) != len(words):
                print(f"{name} could not be aligned, and is left out")
                continue
            said = [
                Said(
                    word.lower(),
                    s.start_frame / 100,
                    (s.end_frame + 1) / 100,
                    capitals(word),
                    mark_of(after),
                )
                for (word, after), s in zip(pairs, spans, strict=True)
            ]
            said[-1] = said[-1]._replace(mark=said[-1].mark or ".")
            found.append([said, len(samples) / 16000, []])
        path.write_text(json.dumps(found))

    return loaded(made(FOLDER / f"common-voice-{split}.json", make))


def loaded(path: Path) -> list[Sentence]:
    rows = json.loads(path.read_text())
    return [Sentence([Said(*w) for w in words], length, tuple(at)) for words, length, at in rows]


def joined(
    sentences: list[Sentence], size: int, pause: float | None = None
) -> Iterator[list[Said]]:
    """So many at a time, with the silence of their own files or else this pause between them."""
    for k in range(0, len(sentences), size):
        words, now = [], 0.0
        for sentence in sentences[k : k + size]:
            if pause is not None and words:
                now = words[-1].end + pause - sentence.words[0].start
            words += [w._replace(start=now + w.start, end=now + w.end) for w in sentence.words]
            now += sentence.seconds
        yield words


def result_of(words: list[Said]) -> rescore.Result:
    tokens = (parse_token(word.form) for word in words)
    spans = (rescore.Word(token, w.start, w.end) for token, w in zip(tokens, words, strict=True))
    return rescore.Result(id="u", words=tuple(spans))


def written_spans(result: rescore.Result) -> Iterator[tuple[int, int, str]]:
    """Each written word with the span of spoken ones that it stands for."""
    numbered = (w._replace(token=w.token._replace(form=str(k))) for k, w in enumerate(result.words))
    (written,) = rescore.as_written([rescore.Result(id="u", words=tuple(numbered))])
    firsts = [int(word.token.form) for word in written.words]
    for (first, end), word in zip(
        pairwise([*firsts, len(result.words)]), written.words, strict=True
    ):
        yield first, end, word.token.shown


def ours(words: list[Said]) -> list[tuple[str, str]]:
    found = []
    for first, end, shown in written_spans(result_of(words)):
        found += [(capitals(shown), ""), *[("", "")] * (end - first - 1)]
        found[-1] = found[-1][0], mark_of(shown[-1])
    return found


def by_rule(words: list[Said], pause: float) -> list[tuple[str, str]]:
    """A full stop at each pause of this length, a capital after it, and a capital `I`."""
    stops = [b.start - a.end >= pause for a, b in pairwise(words)] + [True]
    return [
        (capitals(w.form[0].upper()) if opens or re.match(r"i\b", w.form) else "", "." * stop)
        for w, opens, stop in zip(words, [True, *stops], stops, strict=False)
    ]


def errors(groups: list[list[Said]], write) -> Counter[str]:
    """A word with the wrong capitals is one error, and so is a wrong, lost or added mark."""
    counts = Counter()
    for words in groups:
        for word, (case, mark) in zip(words, write(words), strict=True):
            counts["case"] += case != word.capitals
            ending = (mark in (".", "?")) != (word.mark in (".", "?")) or "?" in mark + word.mark
            counts["ends" if ending else "commas"] += mark != word.mark
    return counts


def punctuation(split: str) -> None:
    japanese = {part: [s for numbers in JSUT[part] for s in jsut(numbers)] for part in JSUT}
    english = {part: common_voice(part) for part in JSUT}
    rows = []
    for name, sets, form in (
        ("JSUT", japanese, japanese_form),
        ("Common Voice", english, english_form),
    ):
        for pause in (None, 0.3):
            groups, dev = (list(joined(sets[part], 10, pause)) for part in (split, "dev"))
            best = min(
                PAUSES, key=lambda p, dev=dev: errors(dev, partial(by_rule, pause=p)).total()
            )
            each, tuned = (errors(groups, partial(by_rule, pause=p)) for p in (PAUSES[0], best))
            found = errors(groups, ours)
            results = list(rescore.as_written(map(result_of, groups)))
            changed = sum(form(r.text) != form(r.as_spoken().text) for r in results)
            rows.append([
                f"{name}, {len(sets[split])} sentences",
                "their own" if pause is None else f"{pause} s",
                each.total(), f"{tuned.total()} ({best} s)",
                f"{found.total()} ({found['ends']}, {found['commas']}, {found['case']})",
                f"{1 - found.total() / each.total():.0%}, {1 - found.total() / tuned.total():.0%}",
                changed,
            ])  # fmt: skip
    header = ["Set", "Pauses between", "A stop at each pause", "At the best length on dev"]
    print_table([*header, "--written (ends, commas, case)", "Fewer", "Texts changed"], rows)


def spelt(sign: str, digits: str, ending: str, scale: str) -> str:
    """A number as it is read aloud, by num2words."""
    whole, _, decimals = digits.replace(",", "").partition(".")
    if sign and len(decimals) == 2 and not scale:
        dollars = f"{num2words(int(whole))} dollars and " if int(whole) else ""
        return dollars + f"{num2words(int(decimals))} cents"
    is_year = re.fullmatch(r"(19|20)\d\d", digits) and not (sign or scale or ending == "%")
    kind = "year" if is_year else "ordinal" if len(ending) == 2 else "cardinal"
    words = num2words(int(whole), to=kind)
    if len(whole) > 1 and whole[0] == "0":
        words = " ".join(map(num2words, whole))
    if decimals:
        words += " point " + " ".join(map(num2words, decimals))
    if ending == "s":
        words = re.sub("y$", "ie", words) + "s"
    return f"{words} {scale} {'percent' * (ending == '%')} {'dollars' * bool(sign)}"


def values_in(text: str) -> list[Decimal]:
    pattern = r"([0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?)(?: (thousand|million|billion|trillion|cents))?"
    factors = SCALES | {"cents": Decimal("0.01"), "": 1}
    return [Decimal(n.replace(",", "")) * factors[s] for n, s in re.findall(pattern, text.lower())]


def numbers(split: str, show: bool) -> None:
    """Whole calls in lower case, with no punctuation or times to part one number from the next."""
    counts = Counter()
    pattern = rf"{NUMBER.pattern}(?: (thousand|million|billion|trillion)\b)?|[a-z]+(?:'[a-z]+)?"
    for line in read_text(DATA / f"systems/earnings21/{split}/text.xz").splitlines():
        words, found = [], []
        text = re.sub(r"<\w+>", " ", line.split(maxsplit=1)[1].lower())
        for match in re.finditer(pattern, text):
            if not match[2]:
                words.append(match[0])
                continue
            said = re.findall("[a-z]+", spelt(*match.groups("")))
            cents = " cents" * text.startswith(" cents", match.end())
            found.append((len(words), len(words) + len(said), match[0] + cents))
            words += said
        spoken = tuple(rescore.Word(rescore.Token(word, word)) for word in words)
        spans = list(written_spans(rescore.Result(id="u", words=spoken)))
        holder = [k for k, (first, end, _) in enumerate(spans) for _ in range(first, end)]
        for first, end, number in found:
            low, high = holder[first], holder[end - 1] + 1
            high += high < len(spans) and spans[high][2].startswith("cents")
            written = " ".join(shown for _, _, shown in spans[low:high])
            values = values_in(written)
            verdict = "value" if values_in(number)[0] in values else "other" if values else "words"
            counts[verdict] += 1
            if show and verdict != "value":
                around = " ".join(shown for _, _, shown in spans[max(low - 3, 0) : high + 3])
                print(verdict, number, "|", around)
    total = counts.total()
    cells = [f"{counts[key]} ({counts[key] / total:.1%})" for key in ("value", "words", "other")]
    print_table(
        ["Numbers", "In digits, with their value", "In words", "Another value"], [[total, *cells]]
    )


def subtitles(split: str) -> None:
    sentences = jsut(JSUT[split][0])[:40]
    (words,) = joined(sentences, 40)
    offsets = accumulate((sentence.seconds for sentence in sentences), initial=0)
    heard = [at + t for s, at in zip(sentences, offsets, strict=False) for t in (0, *s.boundaries)]
    spoken, rows = result_of(words), []
    for name, result in (("--written", next(rescore.as_written([spoken]))), ("plain", spoken)):
        with tempfile.TemporaryDirectory() as folder:
            rescore.write_results([result], path := Path(folder, "a.srt"))
            cues = [block.split("\n")[2:] for block in path.read_text().split("\n\n")[:-1]]

        def size(text: str) -> int:
            return len(re.sub(r"[、。？\s]", "", text))

        after = dict(
            zip(accumulate(size(w.token.shown) for w in result.words), result.words, strict=True)
        )
        ends = {after[n].end for n in accumulate(size("".join(cue)) for cue in cues)}
        stops = {word.end for word in words if word.mark in (".", "?")}
        breaks = {
            after[n].end for n in accumulate(size(line) for cue in cues for line in cue)
        } - stops
        phrased = sum(any(abs(at - t) < 0.011 for t in heard) for at in breaks)
        leading = sum(unicodedata.category(cue[0][0])[0] == "P" for cue in cues)
        trailing = sum(cue[-1][-1] in "、," for cue in cues)
        rows.append([name, len(cues), f"{len(stops & ends)} of {len(stops)}", leading, trailing,
                     f"{phrased} of {len(breaks)}"])  # fmt: skip
    header = ["Text", "Cues", "Sentence ends that end a cue", "Start with punctuation"]
    print_table([*header, "End with a comma", "Other breaks at an accent phrase"], rows)


def speed() -> None:
    command = [*RESCORE, "run", DATA / "english/dense", "--lm-scale", 10]
    plain, written = (measure([*command, *more], 2).cpu for more in ([], ["--written"]))
    rows = [["run on english/dense", f"{written:.2f} s with --written, {plain:.2f} s without"]]
    for name, sentences in (("English", common_voice("test")), ("Japanese", jsut(JSUT["test"][1]))):
        results = [result_of(sentence.words) for sentence in sentences]
        seconds = timed(lambda results=results: list(rescore.as_written(results)))[1]
        rows.append([name, f"{sum(s.seconds for s in sentences) / seconds:,.0f} times real time"])
    print_table(["Work", "CPU time"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["punctuation", "numbers", "subtitles", "speed"]
    )
    parser.add_argument("--dev", dest="split", action="store_const", const="dev", default="test")
    parser.add_argument("--show", action="store_true", help="List the numbers that went wrong.")
    flags = parser.parse_args()
    parts = {
        "punctuation": lambda: punctuation(flags.split),
        "numbers": lambda: numbers(flags.split, flags.show),
        "subtitles": lambda: subtitles(flags.split),
        "speed": speed,
    }
    for part in flags.parts:
        parts[part]()


if __name__ == "__main__":
    main()
