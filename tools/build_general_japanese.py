"""Write rescore/lm/japanese/general.arpa.xz, the trigram that `--text` mixes Japanese with.

    python tools/build_general_japanese.py $RESCORE_DATA/japanese/text/*.txt.xz

It keeps every word, and is pruned and rounded to fit in a wheel.
"""

import lzma
import re
import sys
import tempfile
from pathlib import Path

from rescore import Recipe, build_model
from rescore.components.text import GENERAL_JAPANESE

NUMBER = re.compile(r"(?m)(?:^|(?<=\t))-?\d+\.\d+(?:e-?\d+)?(?=\t|$)")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        build_model(sorted(sys.argv[1:]), path := Path(folder, "lm.arpa"), Recipe(prune=1e-6))
        text = NUMBER.sub(lambda found: f"{float(found[0]):.2f}", path.read_text("utf-8"))
    GENERAL_JAPANESE.write_bytes(lzma.compress(text.encode(), preset=9))


if __name__ == "__main__":
    main()
