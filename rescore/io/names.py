"""File names: the suffixes of compression, and the rule that turns a name into an utterance id."""

from __future__ import annotations

import os
import re
import unicodedata

from rescore.tokens import nfc

COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz", ".zst")

# Tools add their extension to their input's, as in `a.wav.lat`. These are dropped there too.
_INNER = (
    "slf|lat|htk|ark|txt|wave?|flac|mp[34]|ogg|opus|m4a|webm|aiff?|sph|wv[12]|raw|pcm|mfcc?|plp"
)
# These may also be part of a name, as in `call.out.wav`.
_OUTER = "lab|rec|trn|out|log|ad|fb|fbank"
_ANY = "[a-z][a-z0-9]{0,7}|3gp|safetensors"
_EXTENSIONS = re.compile(rf"(?<=.)(?:\.(?:{_INNER}))*\.(?:{_ANY})\Z", re.I)
_KNOWN_EXTENSIONS = re.compile(rf"(?<=.)(?:\.(?:{_INNER}|{_OUTER}))+\Z", re.I)
_MARKS = re.compile(r'[()"]|^;(?=;)')
_LONGEST = 1000  # characters; no file system allows such a name, but a damaged log may hold one


def uncompressed(path: str | os.PathLike[str]) -> str:
    """A path without its suffix of compression, in any letter case."""
    name = os.fspath(path)
    return name.rpartition(".")[0] if name.lower().endswith(COMPRESSION_SUFFIXES) else name


def suffix_of(path: str | os.PathLike[str]) -> str:
    """The suffix that tells a file's format, in lower case: `.ctm` for `OUT.CTM.gz`."""
    return os.path.splitext(uncompressed(path))[1].lower()


def as_field(id: str) -> str:
    """An id as one field of a line: in NFC, and with `_` for white space.

    Ids are compared in this form, in tables and between a lattice and its audio.
    """
    return "_".join(nfc(id).split()) or "_"


def id_of(path: str | os.PathLike[str]) -> str:
    """The id of the utterance or recording in a file, whether audio, a lattice or labels.

    It is the name without folders and extensions: `my talk.2.wav` gives `my talk.2`.
    A file that is named `ID.EXTENSION` after such an id gives that id again.
    """
    name = os.fspath(path)
    if name == "-":
        return "stdin"
    name = name.replace("\\", "/").rpartition("/")[2][-_LONGEST:]
    # A name that is not valid UTF-8 must still be printable.
    return (
        _EXTENSIONS.sub("", uncompressed(name) or name).encode(errors="backslashreplace").decode()
    )


def recording_id(path: str | os.PathLike[str]) -> str:
    """`id_of` as one field: an audio file's id, as it stands in `segments`, CTM and STM."""
    return as_field(id_of(path))


def without_extensions(id: str) -> str:
    """An id that may be a file's name, without the extensions of audio, lattices and labels."""
    return _KNOWN_EXTENSIONS.sub("", uncompressed(id) or id)


def path_key(id: str) -> str:
    """What is left of an id if case, Unicode form, spaces and extensions do not count.

    The marks that trn, MLF or CTM cannot hold in an id count as the `_` that is written for them.
    """
    path = unicodedata.normalize("NFKC", id).casefold().replace("\\", "/")
    return without_extensions(_MARKS.sub("_", "_".join(path.split())))


def name_key(id: str) -> str:
    """`path_key` without folders. Two tools' ids for one file agree in this."""
    return path_key(id).rpartition("/")[2]
