"""Telling audio and video from other bytes, such as raw samples, by how they begin."""

from __future__ import annotations

import re

_SIGNATURES = {
    "WAV": rb"RIFF....WAVE",
    "RF64": rb"(?:RF64|BW64|RIFX)....WAVE|riff\x2e\x91\xcf\x11",
    "FLAC": rb"fLaC",
    "Ogg": rb"OggS\0",
    "MP3": rb"ID3[\2-\4]\0",
    "MP4": rb"\0...(?:ftyp|styp|moov|moof|mdat|wide)",
    "WebM": rb"\x1a\x45\xdf\xa3",
    "AIFF": rb"FORM....AIF[FC]",
    "SPHERE": rb"NIST_1A",
    "AU": rb"\.snd\0",
    "CAF": rb"caff\0",
    "AVI": rb"RIFF....AVI ",
    "WMA": rb"\x30\x26\xb2\x75\x8e\x66",
    "AMR": rb"#!AMR",
    "FLV": rb"FLV\x01",
    "NUT": rb"nut/multime",
    "MPEG": rb"\0\0\x01\xba[\x20-\x7f]",
    "WavPack": rb"wvpk",
    "APE": rb"MAC ..\0\0",
}
_BITRATES = {  # kbit/s, by MPEG-1 or not, and by layer
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
_LOW_BITRATES = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_AC3_BITRATES = (*_BITRATES[True, 3], 384, 448, 512, 576, 640)
_FRAMES = 4  # in a row, before a format without a header is believed
HEAD_BYTES = 1 << 15  # enough for them


def _frame(header: bytes) -> tuple[str, int] | None:
    """The format and length of the frame that begins with these six bytes."""
    first, second, third, fourth, fifth, sixth = header
    if first == 0x47 and fourth & 0x30 and not second & 0x80:
        return "MPEG-TS", 188
    if header.startswith(b"\x0b\x77") and fifth < 0xC0 and (code := fifth & 63) < 38:
        rate = (48000, 44100, 32000)[fifth >> 6]
        return "AC-3", 2 * (_AC3_BITRATES[code >> 1] * 96000 // rate + (code & (rate == 44100)))
    if first != 0xFF or second < 0xE0:
        return None
    if second & 0xF6 == 0xF0:
        length = (fourth & 3) << 11 | fifth << 3 | sixth >> 5
        return ("AAC", length) if length > 7 and third >> 2 & 15 < 13 else None
    version, layer = second >> 3 & 3, 4 - (second >> 1 & 3)
    quality, rate = third >> 4, third >> 2 & 3
    if version == 1 or layer not in (2, 3) or quality in (0, 15) or rate == 3:
        return None
    bitrate = _BITRATES.get((version == 3, layer), _LOW_BITRATES)[quality - 1]
    samples = 576 if layer == 3 and version != 3 else 1152
    hertz = (44100, 48000, 32000)[rate] >> {3: 0, 2: 1, 0: 2}[version]
    return "MP3", 125 * samples * bitrate // hertz + (third >> 1 & 1)


def format_of(head: bytes) -> str | None:
    """The name of the format that a file or stream begins in; "" for none; None if too short."""
    if len(head) < 12:
        return None
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    at, names = 0, set()
    for _ in range(_FRAMES):
        if len(head) < at + 6:
            return None
        if not (frame := _frame(head[at : at + 6])):
            return ""
        names.add(frame[0])
        at += frame[1]
    # Raw samples that are constant, or nearly, would repeat any header.
    return names.pop() if len(names) == 1 and len(set(head[:at])) > 16 else ""
