"""The second pass for speech recognisers: better transcripts from word lattices.

The names here are the public API. Each is imported on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rescore.components.base import Component, Evidence, Heard
    from rescore.config.files import load_config, save_config
    from rescore.config.settings import Config, Part
    from rescore.decoding.batch import transcribe
    from rescore.errors import InputError, RescoreError
    from rescore.formats.lattices import read_lattices, write_lattices
    from rescore.formats.results import write_results
    from rescore.formats.transcripts import read_transcripts
    from rescore.lattice import Lattice, Weights, Word
    from rescore.live.events import Final, Lost, Partial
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
    from rescore.search.scorer import ArcScorer, Scorer
    from rescore.tokens import Token
    from rescore.tuning.outcome import Tuned
    from rescore.tuning.tuner import tune

_MODULES = {
    "components.base": "Component Evidence Heard",
    "config.files": "load_config save_config",
    "config.settings": "Config Part",
    "decoding.batch": "transcribe",
    "errors": "InputError RescoreError",
    "formats.lattices": "read_lattices write_lattices",
    "formats.results": "write_results",
    "formats.transcripts": "read_transcripts",
    "lattice": "Lattice Weights Word",
    "live.events": "Final Lost Partial",
    "live.server.server": "Server",
    "live.session": "Session listen",
    "lm.adaptation": "adapt_model",
    "lm.building": "Recipe build_model",
    "lm.mixture.merging": "merge_models",
    "lm.mixture.model": "MixtureModel",
    "lm.mixture.training": "Topics train_mixture",
    "lm.ngram.model": "NgramModel",
    "lm.perplexity": "perplexity",
    "lm.sweep": "sweep_models",
    "metrics.bootstrap": "compare",
    "metrics.counts": "ErrorCounts",
    "metrics.normalisers": "Normaliser",
    "metrics.scoring": "score",
    "pipeline.batch": "run",
    "pipeline.rescorer": "Rescorer Wanted",
    "report": "Report",
    "result": "Hypothesis Result Slot",
    "search.scorer": "ArcScorer Scorer",
    "tuning.outcome": "Tuned",
    "tuning.tuner": "tune",
    "tokens": "Token",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = [
    "ArcScorer", "Component", "Config", "ErrorCounts", "Evidence", "Final", "Heard", "Hypothesis",
    "InputError", "Lattice", "Lost", "MixtureModel", "NgramModel", "Normaliser", "Part", "Partial",
    "Recipe", "Report", "RescoreError", "Rescorer", "Result", "Scorer", "Server", "Session", "Slot",
    "Token", "Topics", "Tuned", "Wanted", "Weights", "Word", "adapt_model", "build_model",
    "compare", "listen", "load_config", "merge_models", "perplexity", "read_lattices",
    "read_transcripts", "run", "save_config", "score", "sweep_models", "train_mixture",
    "transcribe", "tune", "write_lattices", "write_results",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rescore' has no attribute {name!r}")
    return getattr(import_module(f"rescore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
