"""A decoder to run by template: `toy_decoder.py AUDIO LATTICE [WORD...]`.

Its lattice is one path: the audio's rate, its length in hundredths of a second, and the words
that it was given. The first sample can make it misbehave. It notes each call in `./journal`.
"""

import os
import sys
import time

CRASH, HANG, MUTE, BABBLE = 1111, 2222, 3333, 4444

if __name__ == "__main__":
    audio, lattice, *words = sys.argv[1:]
    with open(audio, "rb") as file:
        data = file.read()
    rate, first = (int.from_bytes(field, "little") for field in (data[24:28], data[44:46]))
    seconds = (len(data) - 44) / 2 / rate
    hang = first == HANG and not os.path.exists("cured")
    helper = os.fork() if hang else os.getpid()
    if helper:
        with open("journal", "a") as file:
            print(round(seconds * 100), os.getpid(), helper, os.path.dirname(audio), file=file)
    if hang:
        time.sleep(60)
    if first == CRASH:
        print("out of beam\x1b[2J", file=sys.stderr, flush=True)
        os.kill(os.getpid(), 9)
    words = [rate, round(seconds * 100), *words]
    lines = [f"N={len(words) + 1} L={len(words)}"]
    lines += [f"I={i} t={seconds * i / len(words):.3f}" for i in range(len(words) + 1)]
    lines += [f"J={i} S={i} E={i + 1} W={word} a=-1 l=-1" for i, word in enumerate(words)]
    text = {MUTE: "", BABBLE: "no lattice"}.get(first, "\n".join(["VERSION=1.0", *lines, ""]))
    with open(1 if lattice == "-" else lattice, "w", encoding="utf-8") as file:
        file.write(text)
