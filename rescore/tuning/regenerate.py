"""The outer loop: decode, fit, and decode again until the weights settle (Emori et al., section 4).

Only an LM scale and a penalty can go back to a decoder, and they must suit its own LM. So that
pair is fitted with the first pass's model alone. Likelihoods do not compare between two sets of
lattices, and so the loop stops when the weights do.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from decoder_bridge.jconf import read_jconf
from rescore.config.settings import Config, Part
from rescore.decoding.decoders import make_decoder, with_first_pass_model
from rescore.errors import RescoreError
from rescore.tuning.method import MAX_ROUNDS
from rescore.tuning.outcome import Point

log = logging.getLogger(__name__)

_NEAR = 0.03  # of the LM scale
_NEAR_PENALTY = 0.2  # of the LM scale too
_FULL_STEPS = 4  # after so many rounds, what still moves is noise, and half steps average it out


def first_pass_config(config: Config, aligning: bool) -> Config:
    """The config that scores as the decoder does.

    With `aligning`, Julius's model is loaded as well, since an alignment holds no LM scores.
    """
    weights = config.decoder.options
    parts = {}
    if aligning and config.decoder.type == "julius":
        options = {option.name: option.values for option in read_jconf(weights["jconf"])}
        if name := next((name for name in ("-d", "-nrl", "-nlr") if options.get(name)), None):
            parts["lm"] = Part(
                "ngram", {"model": Path(options[name][0]), "backward": name == "-nrl"}
            )
    pair = {key: weights[key] for key in ("lm_scale", "word_penalty")}
    return with_first_pass_model(replace(config, components=parts, posterior_scale=None, **pair))


def _decoding_with(config: Config, lm_scale: float, word_penalty: float) -> Config:
    options = {**config.decoder.options, "lm_scale": lm_scale, "word_penalty": word_penalty}
    return replace(config, decoder=replace(config.decoder, options=options))


def settle_decoder(
    config: Config, fit_pair: Callable[[Config], Point]
) -> tuple[Config, list[Point], bool]:
    """Returns the config with the decoder's last weights, every round, and whether they settled.

    Args:
        fit_pair: Decodes as a config says. Gives the fitted pair, and the decoder's error rate.
    """
    decoder = make_decoder(
        config.decoder, lm_scale=config.lm_scale, word_penalty=config.word_penalty
    )
    scale, penalty = decoder.lm_scale, decoder.word_penalty
    rounds: list[Point] = []
    while True:
        config = _decoding_with(config, scale, penalty)
        fitted = fit_pair(config)
        rounds.append(Point(scale, penalty, fitted.rate))
        log.info(
            "round %d: decoded with (%.3g, %.3g), fitted (%.3g, %.3g)",
            *(len(rounds), scale, penalty, *fitted[:2]),
        )
        if fitted.lm_scale <= 0:
            raise RescoreError(
                "the decoder's LM does not help on these references: check that they fit the audio"
            )
        moves = fitted.lm_scale - scale, fitted.word_penalty - penalty
        settled = abs(moves[0]) <= _NEAR * scale and abs(moves[1]) <= _NEAR_PENALTY * scale
        if settled or len(rounds) == MAX_ROUNDS:
            return config, rounds, settled
        share = 1.0 if len(rounds) < _FULL_STEPS else 0.5
        # Round numbers let a later run find these lattices in the cache.
        scale = float(f"{scale + share * moves[0]:.3g}")
        scale, penalty = round(scale, 1) or scale, float(f"{penalty + share * moves[1]:.2g}")
