"""Binary Kaldi archives, written field by field and apart from the reader."""

import math
import struct

ARC_TYPES = ("compactlattice44", "compactlattice84", "lattice4", "lattice8")
# (from, to, word, graph cost, acoustic cost, frames), and each final state's costs. The numbers
# hold the bytes of CR, LF and a space, which reading as text would change.
ARCS = [(2, 0, 10, 1.5, 20.0, 3), (2, 0, 13, 2.5, 20.0, 3), (0, 1, 32, 0.25, 2.0, 2)]
FINALS = {1: (0.5, 0.0)}
WORDS = "<eps> 0\n今日 10\nb 13\nc 32\n"


def expanded(arcs, finals):
    """An arc for each frame, as a lattice that is not compact has."""
    spare, plain = 1 + max(max(arc[:2]) for arc in arcs), []
    for source, target, word, graph, acoustic, frames in arcs:
        for _ in range(frames - 1):
            plain.append((source, spare, word, graph, acoustic, 1))
            source, spare, word, graph, acoustic = spare, spare + 1, 0, 0.0, 0.0
        plain.append((source, target, word, graph, acoustic, min(frames, 1)))
    return plain, finals


def fst(arcs=ARCS, finals=FINALS, arc_type=ARC_TYPES[0]):
    compact, costs = arc_type.startswith("compact"), "<dd" if "8" in arc_type else "<ff"
    if arcs and not compact:
        arcs, finals = expanded(arcs, finals)

    def weight(graph, acoustic, frames=0):
        ids = struct.pack(f"<{frames + 1}i", frames, *[13] * frames) if compact else b""
        return struct.pack(costs, graph, acoustic) + ids

    states = 1 + max([*finals, *(max(arc[:2]) for arc in arcs)], default=-1)
    parts = [struct.pack("<i", 2125659606)]
    parts += [struct.pack("<i", len(name)) + name.encode() for name in ("vector", arc_type)]
    parts.append(struct.pack("<iiQqqq", 2, 0, 3, arcs[0][0] if arcs else states - 1, states, 0))
    for state in range(states):
        own = [arc for arc in arcs if arc[0] == state]
        parts += [weight(*finals.get(state, (math.inf, math.inf))), struct.pack("<q", len(own))]
        for _, target, word, graph, acoustic, frames in own:
            labels = struct.pack("<ii", word if compact else 13 * frames, word)
            parts += [labels, weight(graph, acoustic, frames), struct.pack("<i", target)]
    return b"".join(parts)


def archive(*ids, arc_type=ARC_TYPES[0]):
    return b"".join(f"{id} ".encode() + fst(arc_type=arc_type) for id in ids)
