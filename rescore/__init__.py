"""The second pass for speech recognisers: better transcripts from word lattices.

The names here are the public API. Each is imported on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from decoder_bridge.base import Decoded, Decoder, LanguageModel, TimedWord
    from decoder_bridge.errors import DecodeError, SetupError
    from rescore.components.base import Component, Heard
    from rescore.config.files import load_config, save_config
    from rescore.config.settings import Config, Part
    from rescore.decoding.batch import transcribe
    from rescore.errors import InputError, RescoreError
    from rescore.evidence import Evidence
    from rescore.fitting.fitter import fit
    from rescore.fitting.outcome import Fitted
    from rescore.formats.lattices import read_lattices, write_lattices
    from rescore.formats.results import write_results
    from rescore.formats.results.subtitle_settings import Subtitles
    from rescore.formats.transcripts import read_transcripts
    from rescore.lattice import Lattice, Segment, Weights, Word
    from rescore.live.asynchronous import AsyncSession
    from rescore.live.background import BackgroundSession
    from rescore.live.events import Final, Lost, Partial, SpeechEnd, SpeechStart
    from rescore.live.server.server import Server
    from rescore.live.session import Session, listen
    from rescore.lm.adaptation import adapt_model
    from rescore.lm.building import Recipe, build_model
    from rescore.lm.mixture.merging import merge_models
    from rescore.lm.mixture.model import MixtureModel
    from rescore.lm.mixture.training import Topics, train_mixture
    from rescore.lm.ngram.model import NgramModel
    from rescore.lm.perplexity import perplexity
    from rescore.lm.sweep import sweep_models
    from rescore.metrics.bootstrap import compare
    from rescore.metrics.counts import ErrorCounts
    from rescore.metrics.normalisers import Normaliser
    from rescore.metrics.scoring import score
    from rescore.pipeline.batch import run
    from rescore.pipeline.rescorer import Rescorer, Wanted
    from rescore.report import Report
    from rescore.result import Hypothesis, Result, Slot
    from rescore.rows import to_rows
    from rescore.search.scorer import ArcScorer, Scorer
    from rescore.tokens import Token
    from rescore.tuning.outcome import Tuned
    from rescore.tuning.tuner import tune
    from rescore.written.results import as_written

# Each name's module.
_HOMES = {
    name: module
    for module, names in {
        "decoder_bridge.base": "Decoded Decoder LanguageModel TimedWord",
        "decoder_bridge.errors": "DecodeError SetupError",
        "rescore.components.base": "Component Heard",
        "rescore.config.files": "load_config save_config",
        "rescore.config.settings": "Config Part",
        "rescore.decoding.batch": "transcribe",
        "rescore.errors": "InputError RescoreError",
        "rescore.evidence": "Evidence",
        "rescore.fitting.fitter": "fit",
        "rescore.fitting.outcome": "Fitted",
        "rescore.formats.lattices": "read_lattices write_lattices",
        "rescore.formats.results": "write_results",
        "rescore.formats.results.subtitle_settings": "Subtitles",
        "rescore.formats.transcripts": "read_transcripts",
        "rescore.lattice": "Lattice Segment Weights Word",
        "rescore.live.asynchronous": "AsyncSession",
        "rescore.live.background": "BackgroundSession",
        "rescore.live.events": "Final Lost Partial SpeechEnd SpeechStart",
        "rescore.live.server.server": "Server",
        "rescore.live.session": "Session listen",
        "rescore.lm.adaptation": "adapt_model",
        "rescore.lm.building": "Recipe build_model",
        "rescore.lm.mixture.merging": "merge_models",
        "rescore.lm.mixture.model": "MixtureModel",
        "rescore.lm.mixture.training": "Topics train_mixture",
        "rescore.lm.ngram.model": "NgramModel",
        "rescore.lm.perplexity": "perplexity",
        "rescore.lm.sweep": "sweep_models",
        "rescore.metrics.bootstrap": "compare",
        "rescore.metrics.counts": "ErrorCounts",
        "rescore.metrics.normalisers": "Normaliser",
        "rescore.metrics.scoring": "score",
        "rescore.pipeline.batch": "run",
        "rescore.pipeline.rescorer": "Rescorer Wanted",
        "rescore.report": "Report",
        "rescore.result": "Hypothesis Result Slot",
        "rescore.rows": "to_rows",
        "rescore.search.scorer": "ArcScorer Scorer",
        "rescore.tokens": "Token",
        "rescore.tuning.outcome": "Tuned",
        "rescore.tuning.tuner": "tune",
        "rescore.written.results": "as_written",
    }.items()
    for name in names.split()
}

__all__ = [
    "ArcScorer", "AsyncSession", "BackgroundSession", "Component", "Config", "DecodeError",
    "Decoded", "Decoder", "ErrorCounts", "Evidence", "Final", "Fitted", "Heard", "Hypothesis",
    "InputError", "LanguageModel", "Lattice", "Lost", "MixtureModel", "NgramModel", "Normaliser",
    "Part", "Partial", "Recipe", "Report", "RescoreError", "Rescorer", "Result", "Scorer",
    "Segment", "Server", "Session", "SetupError", "Slot", "SpeechEnd", "SpeechStart", "Subtitles",
    "TimedWord", "Token", "Topics", "Tuned", "Wanted", "Weights", "Word", "adapt_model",
    "as_written", "build_model", "compare", "fit", "listen", "load_config", "merge_models",
    "perplexity", "read_lattices", "read_transcripts", "run", "save_config", "score",
    "sweep_models", "to_rows", "train_mixture", "transcribe", "tune", "write_lattices",
    "write_results",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rescore' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
