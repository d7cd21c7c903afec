"""Between a config and `decoder_bridge`, and from what a decoder hands back to a lattice."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from decoder_bridge.base import Alignment, Decoded, Decoder, Samples, TimedWord
from decoder_bridge.errors import BridgeError
from prosody import audio
from rescore.config.options import check_keys, parameters_of
from rescore.config.settings import (
    SEVERAL,
    Config,
    Part,
    as_decoder,
    decoders_of,
    is_language_model,
)
from rescore.decoding.registry import decoder_class
from rescore.decoding.several import Joint, Several
from rescore.errors import RescoreError
from rescore.formats.lattices import parse_lattice
from rescore.formats.lattices.julius.nbest import WORD_CLASS
from rescore.lattice import ACOUSTIC, Lattice, Word
from rescore.pipeline.rescorer import Models, Rescorer, config_of, rescorer_for
from rescore.tokens import Token, nfc, parse_token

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
    if part.type == SEVERAL:
        if lm_scale is not None or word_penalty is not None:
            raise RescoreError("weights for the decoder's own search need one decoder, not several")
        with bridge_errors():
            return Several([make_decoder(each) for each in decoders_of(part)])
    weights = {"lm_scale": lm_scale, "word_penalty": word_penalty}
    options = {**part.options, **{key: w for key, w in weights.items() if w is not None}}
    cls = decoder_class(part.type)
    check_keys(cls, options, "decoder")
    with bridge_errors():
        return cls(**options)


def takes_language(part: Part) -> bool:
    """Whether a decoder, or one of several, can be told the language."""
    return any("language" in parameters_of(decoder_class(p.type)) for p in decoders_of(part))


def in_language(part: Part, language: str) -> Part:
    """The decoder with its language set, or those of several that have one."""
    return as_decoder(
        [
            replace(p, options={**p.options, "language": language}) if takes_language(p) else p
            for p in decoders_of(part)
        ]
    )


def language_of(part: Part) -> str | None:
    return next(filter(None, (p.options.get("language") for p in decoders_of(part))), None)


def with_first_pass_model(
    config: Config, decoder: Decoder | None = None, *, aligning: bool = False
) -> Config:
    """A config with what its decoder's lattices need: the default weights, and an LM.

    The decoder's own LM is added if no component is a language model and the lattices have no LM
    scores, as the acoustic scores alone would then decide. Forced alignments never have any.
    """
    decoder = decoder or make_decoder(config.decoder)
    parts, weights = config.components, decoder.default_weights
    needed = (aligning or not decoder.has_lm_scores) and not any(
        map(is_language_model, parts.values())
    )
    if needed and (own := decoder.language_model()):
        parts = {own.name: Part(own.type, own.options), **parts}
        weights = own.weights or weights
    lm_scale, word_penalty = weights or (None, None)
    completed = replace(
        config,
        components=parts,
        lm_scale=lm_scale if config.lm_scale is None else config.lm_scale,
        word_penalty=word_penalty if config.word_penalty is None else config.word_penalty,
    )
    return completed if weights or parts is not config.components else config


def load_rescorer(models: Models = None, decoder: Decoder | None = None) -> Rescorer:
    """The rescorer for a decoder, by default the config's. With None, that is PocketSphinx."""
    return rescorer_for(models, with_first_pass_model(config_of(models, NO_CONFIG), decoder))


def to_samples(samples: audio.Samples) -> Samples:
    """16-bit samples, as decoders take them."""
    return np.frombuffer(audio.to_pcm16(samples), "<i2")


def _token(word: TimedWord) -> Token:
    return parse_token(nfc(word.form), word.shown and nfc(word.shown))


def to_lattice(decoded: Decoded, id: str, encoding: str | None) -> Lattice:
    """Parse a decoder's output. The lattice's `first_pass` is the decoder's 1-best."""
    if isinstance(decoded, Joint):
        from rescore.recognisers.several import Output, SeveralLattice

        each = ((name, to_lattice(own, id, by.encoding)) for name, by, own in decoded.outputs)
        return SeveralLattice.of(id, (Output(name, (lattice,)) for name, lattice in each))
    if decoded.lattice:
        lattice = parse_lattice(decoded.lattice, decoded.format, id, encoding=encoding)
    else:
        lattice = Lattice.empty(id, decoded.failure)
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
    columns = {ACOUSTIC: acoustic}
    if any(alignment.in_class):
        columns[WORD_CLASS] = np.array(alignment.in_class)
    return Lattice.build(id, source, source + 1, labels, tokens, columns, times=times)
