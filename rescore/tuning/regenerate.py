"""The outer loop: decode, fit, and decode again until the weights converge (Emori et al., §4).

Only an LM scale and a penalty can go back to a decoder, and they must suit its own LM. So that
pair is fitted with the first pass's model alone. Likelihoods do not compare between two sets of
lattices, and so the loop stops when the weights do.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import replace

from rescore.config.settings import SEVERAL, Config
from rescore.decoding.decoders import make_decoder
from rescore.errors import RescoreError
from rescore.tuning.methods.base import MAX_ROUNDS
from rescore.tuning.outcome import Point
from rescore.tuning.parameters import rounded

log = logging.getLogger(__name__)

_NEAR = 0.03  # of the LM scale
_NEAR_PENALTY = 0.2  # of the LM scale too
_FULL_STEPS = 3  # what moves after these is noise, and steps of 1/2, 1/3 and so on average it out


def first_pass_config(config: Config) -> Config:
    """A config that scores with the decoder's weights, and with no model of its own."""
    pair = {key: config.decoder.options[key] for key in ("lm_scale", "word_penalty")}
    return replace(config, components={}, posterior_scale=None, **pair)


def _decoding_with(config: Config, lm_scale: float, word_penalty: float) -> Config:
    options = {**config.decoder.options, "lm_scale": lm_scale, "word_penalty": word_penalty}
    return replace(config, decoder=replace(config.decoder, options=options))


def _round_numbers(lm_scale: float, word_penalty: float) -> tuple[float, float]:
    """Halves and even numbers at the usual scales, so that later runs find lattices in the cache.

    A decoder's errors do not tell finer steps apart.
    """
    step = 10.0 ** math.floor(math.log10(2 * lm_scale)) / 20
    steps = round(lm_scale / step), 4 * round(word_penalty / (4 * step))
    return rounded(step * steps[0]), rounded(step * steps[1])


def settle_decoder(
    config: Config, fit_pair: Callable[[Config], Point]
) -> tuple[Config, list[Point], bool]:
    """Returns the config with the decoder's last weights, every round, and whether they converged.

    Args:
        fit_pair: Decodes as a config says. Gives the fitted pair, and the decoder's error rate.
    """
    if config.decoder.type == SEVERAL:
        raise RescoreError("--regenerate tunes the search of one decoder: give only that one")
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
        share = 1 / max(1, len(rounds) - _FULL_STEPS + 1)
        following = _round_numbers(scale + share * moves[0], penalty + share * moves[1])
        near = abs(moves[0]) <= _NEAR * scale and abs(moves[1]) <= _NEAR_PENALTY * scale
        settled = near or following == (scale, penalty)
        if settled or len(rounds) == MAX_ROUNDS:
            return config, rounds, settled
        scale, penalty = following
