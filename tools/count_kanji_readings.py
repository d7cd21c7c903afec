"""Write rescore/text/japanese/kanji.txt: how each kanji is read in IPADIC's compounds.

    python tools/count_kanji_readings.py

The pronunciation of each common noun of two kanji is divided between them by EM.
"""

import re
from collections import Counter, defaultdict
from pathlib import Path

import ipadic

from rescore.text import japanese

ENTRY = re.compile(
    r"\0名詞,(?:一般|サ変接続|形容動詞語幹|副詞可能),(?:[^,\0]*,){4}([一-鿿]{2}),[ァ-ヶー]+,([ァ-ヶー]+)"
)
MOST, LEAST_SHARE = 3, 0.08


def main():
    text = (Path(ipadic.DICDIR) / "sys.dic").read_bytes().decode("utf-8", "replace")
    words = [
        [
            ((word[0], kana[:cut]), (word[1], kana[cut:]))
            for cut in range(1, len(kana))
            if kana[cut] not in "ァィゥェォャュョンッー"
        ]
        for word, kana in sorted(set(ENTRY.findall(text)))
    ]
    counts = defaultdict(lambda: 1.0)
    for _ in range(6):
        found = Counter()
        for cuts in words:
            weights = [counts[first] * counts[second] for first, second in cuts]
            for pair, weight in zip(cuts, weights, strict=True):
                for part in pair:
                    found[part] += weight / sum(weights)
        counts = found
    readings = defaultdict(list)
    for (kanji, kana), count in counts.most_common():
        if not kana.endswith("ッ"):
            readings[kanji].append((kana, count))
    lines = ["# kanji readings, version 1"]
    for kanji, ways in sorted(readings.items()):
        least = max(0.4, LEAST_SHARE * ways[0][1])
        if kept := [kana for kana, count in ways[:MOST] if count >= least]:
            lines.append(" ".join([kanji, *kept]))
    Path(japanese.__file__).with_name("kanji.txt").write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    main()
