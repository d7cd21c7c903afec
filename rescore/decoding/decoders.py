"""Between a config and `decoder_bridge`, and from what a decoder hands back to a lattice."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from decoder_bridge.base import Alignment, Decoded, Decoder, Samples, TimedWord
from decoder_bridge.errors import BridgeError
from decoder_bridge.registry import DECODER_TYPES, decoder_class
from decoder_bridge.sphinx import PocketSphinx
from prosody import audio
from rescore.config.files import load_config
from rescore.config.options import check_keys
from rescore.config.settings import Config, Part
from rescore.errors import RescoreError, unknown
from rescore.formats.lattices import parse_lattice
from rescore.io.reading import PathLike
from rescore.lattice import ACOUSTIC, Lattice, Word
from rescore.pipeline.rescorer import Rescorer
from rescore.tokens import Token, nfc, parse_token

# For PocketSphinx's bundled models: the LM scale and word penalty that did best on LibriSpeech.
_BUNDLED_WEIGHTS = 8.0, -12.0
NO_CONFIG = Config(decode="mbr")


@contextmanager
def bridge_errors() -> Iterator[None]:
    """Raise a decoder's fault as one of ours."""
    try:
        yield
    except BridgeError as error:
        raise RescoreError(str(error)) from None


def make_decoder(
    part: Part, *, lm_scale: float | None = None, word_penalty: float | None = None
) -> Decoder:
    """A config's decoder, not yet started. Weights that are given replace its own."""
    if part.type not in DECODER_TYPES:
        raise RescoreError(unknown("decoder", part.type, list(DECODER_TYPES)))
    weights = {"lm_scale": lm_scale, "word_penalty": word_penalty}
    options = {**part.options, **{key: w for key, w in weights.items() if w is not None}}
    cls = decoder_class(part.type)
    check_keys(cls, options, "decoder")
    with bridge_errors():
        return cls(**options)


def with_first_pass_model(config: Config) -> Config:
    """Give a config PocketSphinx's own LM if that decodes and no component is a language model.

    Its lattices have no LM scores, so that without one the acoustic scores alone would decide.
    """
    from rescore.components.registry import component_class

    kinds = [part.type for part in config.components.values() if part.type]
    if config.decoder.type != "pocketsphinx" or any(
        component_class(kind).language_model for kind in kinds
    ):
        return config
    options = config.decoder.options
    decoder = make_decoder(config.decoder)
    assert isinstance(decoder, PocketSphinx)
    if decoder.lm is None:
        return config
    changed = {*options, *options.get("options", ())} & {"hmm", "lm", "lm_scale", "word_penalty"}
    lm_scale, word_penalty = (
        (decoder.lm_scale, decoder.word_penalty) if changed else _BUNDLED_WEIGHTS
    )
    model = Part("pocketsphinx", {"model": decoder.lm} if "lm" in changed else {})
    return replace(
        config,
        components={"pocketsphinx": model, **config.components},
        lm_scale=lm_scale if config.lm_scale is None else config.lm_scale,
        word_penalty=word_penalty if config.word_penalty is None else config.word_penalty,
    )


def load_rescorer(config: Config | PathLike | None = None) -> Rescorer:
    """The rescorer for a config's own decoder. With None, that is PocketSphinx for English."""
    if not isinstance(config, Config):
        config = NO_CONFIG if config is None else load_config(config)
    return Rescorer(with_first_pass_model(config))


def to_samples(samples: audio.Samples) -> Samples:
    """16-bit samples, as decoders take them."""
    return np.frombuffer(audio.to_pcm16(samples), "<i2")


def _token(word: TimedWord) -> Token:
    return parse_token(nfc(word.form), word.shown and nfc(word.shown))


def to_lattice(decoded: Decoded, id: str, encoding: str | None) -> Lattice:
    """Parse a decoder's output. The lattice's `first_pass` is the decoder's 1-best."""
    if decoded.lattice:
        lattice = parse_lattice(decoded.lattice, decoded.format, id, encoding=encoding)
    else:
        lattice = Lattice.empty(id)
    return lattice if lattice.first_pass else replace(lattice, first_pass=first_pass(decoded))


def first_pass(decoded: Decoded) -> tuple[Word, ...] | None:
    """The words of the decoder's 1-best, if it gave one."""
    words = (Word(_token(word), word.start, word.end) for word in decoded.best or ())
    return None if decoded.best is None else tuple(word for word in words if word.token.is_word)


def aligned_lattice(alignment: Alignment, id: str) -> Lattice:
    """An alignment's paths. Its acoustic score is known only as a total, shared evenly here."""
    slots = alignment.slots
    source = np.array([i for i, slot in enumerate(slots) for _ in slot])
    tokens = [_token(word) for slot in slots for word in slot]
    acoustic = np.full(len(tokens), alignment.acoustic / len(slots))
    times = np.array([*(slot[0].start for slot in slots), slots[-1][0].end], np.float64)
    labels = range(len(tokens))
    return Lattice.build(id, source, source + 1, labels, tokens, {ACOUSTIC: acoustic}, times=times)
