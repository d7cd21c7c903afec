"""The systems that are put on trial: the first pass, the shipped one, and all that could help."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rescore.components.sphinx import SphinxModel
from rescore.config.settings import Config, Part
from rescore.decoding.decoders import make_decoder
from rescore.fitting import held_out_ngram, models
from rescore.fitting.speech import Speech, Trial
from rescore.fitting.spellings import learn_spellings
from rescore.lm.ngram.word_map import read_word_map
from rescore.tokens import parse_token

log = logging.getLogger(__name__)

_MIXTURE_TEXT = 50_000  # words: topics of less are too small to smooth
_MOST_FILES = 16  # that are weighted one by one
_LEAST_KNOWN = 0.7  # of the recogniser's words, for a model to be of their language
_MOST_SEEN = 0.2  # of the references, that the text may hold without a warning
_TREE_WIDTH = 10
_NGRAMS = {3: "trigram", 4: "4-gram"}
_HELD_OUT = f"{held_out_ngram.__name__}:{held_out_ngram.HeldOutNgram.__name__}"


class Proposal(NamedTuple):
    """A config to tune, what each of its components is, and those that have to earn their place."""

    config: Config
    about: Mapping[str, str]
    optional: tuple[str, ...] = ()
    spellings: Mapping[str, str] = {}


class _Offer(NamedTuple):
    name: str
    part: Part
    about: str


def for_new_speech(config: Config) -> Config:
    """A tuned config with the model of all the references, in place of those that lack a fold."""
    parts = dict(config.components)
    for name, part in config.components.items():
        if part.type == _HELD_OUT:
            options = dict(part.options)
            options["model"] = options.pop("folder") / held_out_ngram.WHOLE
            parts[name] = replace(part, type="ngram", options=options)
            config = replace(config, max_unknown=1.0)  # so small a model lacks many words
    return replace(config, components=parts, audio=None, utt2spk=None, segments=None)


def _describe(part: Part) -> str:
    files = (each for key in ("model", "words") if (each := part.options.get(key)))
    return " ".join([f"your {part.type}", *(Path(str(file)).name for file in files)])


def _with(proposal: Proposal, offer: _Offer, optional: bool = True) -> Proposal:
    """One more component, under a name that the user's config does not have."""
    name, parts = offer.name, proposal.config.components
    while name in parts:
        name += "_"
    return proposal._replace(
        config=replace(proposal.config, components={**parts, name: offer.part}),
        about={**proposal.about, name: offer.about},
        optional=(*proposal.optional, *[name] * optional),
    )


@dataclass(frozen=True, eq=False)
class Proposals:
    """What can be made for some speech from the user's config, text and neural model."""

    speech: Speech
    text: models.Text | None
    neural: str | Path | None

    @cached_property
    def _own(self) -> tuple[Part | None, tuple[float, float] | None]:
        """The first pass's LM, and the weights for lattices that lack its scores."""
        speech = self.speech
        if speech.has_lm_scores:
            return Part("lattice"), None
        decoder = make_decoder(speech.config.decoder)
        own = decoder.language_model() if speech.is_from_hmm else None
        if own and (speech.is_audio or own.options or self._is_english):
            return Part(own.type, own.options), own.weights
        return None, None

    @cached_property
    def _is_english(self) -> bool:
        answers = (word.token for x in self.speech.sample for word in x.first_pass or ())
        words = [parse_token(t.form.lower()) for t in list(answers) or self.speech.tokens]
        if not words or self.speech.tokenise:
            return False
        return bool(np.mean(SphinxModel().mapper.ids(words) >= 0) >= _LEAST_KNOWN)

    @cached_property
    def _case(self) -> dict[str, Any]:
        """Prepared text is in lower case."""
        capitals = any(t.form.isascii() and t.form != t.form.lower() for t in self.speech.tokens)
        return {"ignore_case": True} if capitals else {}

    def _given(self, config: Config) -> Proposal:
        """Hot words stay, whether or not the references have them."""
        scale, penalty = self._own[1] or (None, None)
        config = replace(
            config,
            lm_scale=scale if config.lm_scale is None else config.lm_scale,
            word_penalty=penalty if config.word_penalty is None else config.word_penalty,
        )
        parts = config.components
        optional = tuple(name for name, part in parts.items() if part.type != "hotwords")
        return Proposal(config, {name: _describe(part) for name, part in parts.items()}, optional)

    def first_pass(self) -> Proposal:
        """The recogniser's own scores and weights, with only the user's hot words."""
        given = self.speech.config
        hot = {name: part for name, part in given.components.items() if part.type == "hotwords"}
        bare = replace(given, components=hot, decode="map", posterior_scale=None, calibration=None)
        if len(hot) < len(given.components):  # its weights were meant for the other models
            bare = replace(bare, lm_scale=None, word_penalty=None)
        proposal, own = self._given(bare), self._own[0]
        if own is None or self.speech.has_lm_scores:
            return proposal
        return _with(proposal, _Offer("first", own, "the first pass's LM"), optional=False)

    def _with_neural(self, proposal: Proposal) -> Proposal:
        if not self.neural:
            return proposal
        part = Part("neural", {"model": self.neural, "precision": "int8"})
        config = replace(proposal.config, tree_width=proposal.config.tree_width or _TREE_WIDTH)
        offer = _Offer("neural", part, f"the neural LM {Path(self.neural).name}")
        return _with(proposal._replace(config=config), offer)

    def shipped(self) -> Proposal:
        """What `run` does with the same flags."""
        config = self.speech.config
        if not self.text:
            given = any(part.type != "hotwords" for part in config.components.values())
            return self._with_neural(self._given(config) if given else self.first_pass())
        proposal = self._given(config.override(text=list(self.text.files)))
        names = (name for name, part in proposal.config.components.items() if part.type == "text")
        mixed = dict.fromkeys(names, "a trigram of the text, mixed with the general model")
        return self._with_neural(proposal._replace(about={**proposal.about, **mixed}))

    def everything(self, first: Trial) -> Proposal:
        """All that could help. `first` is the trial of the first pass."""
        proposal = self._given(self.speech.config)
        known = [(part.type, part.options) for part in proposal.config.components.values()]
        for offer in self._offers(first):
            if (offer.part.type, offer.part.options) not in known:
                proposal = _with(proposal, offer)
        config = proposal.config
        if spellings := learn_spellings(first.judged, self.speech.references.metric):
            old = read_word_map(config.word_map) if config.word_map else {}
            pairs = spellings | {word: spellings.get(new, new) for word, new in old.items()}
            config = replace(config, word_map=models.word_map(pairs))
        return self._with_neural(proposal._replace(config=config, spellings=spellings))

    def _offers(self, first: Trial) -> Iterator[_Offer]:
        """Those that cost most to run come last, and so are the first to be left out."""
        speech, text, case = self.speech, self.text, self._case
        references = models.as_text(first.judged, speech.tokenise)
        base: dict[str, Any] = {}
        if text:
            base = {"model": text.ngram(), **case}
            _warn_if_seen(base["model"], references)
            yield _Offer("lm", Part("ngram", base), f"a {_NGRAMS[text.order]} of the text")
        if own := self._own[0]:
            yield _Offer("first", own, "the first pass's LM")
        elif self._is_english:
            yield _Offer("general", Part("pocketsphinx"), "a general English trigram")
        if text and text.words < models.LARGE_TEXT:
            parts = speech.config.override(text=list(text.files)).components
            mixed = next(part for part in parts.values() if part.type == "text")
            about = "the general model, adapted to the text"
            yield _Offer("adapted", replace(mixed, weight=None), about)
        if len({row.fold for row in first.judged if row.length}) > 1:
            folder = models.reference_ngrams(first.judged, speech.tokenise)
            part = Part(_HELD_OUT, {"folder": folder, **case}, 0.0)
            yield _Offer("references", part, "a trigram of the references")
        has_context = max(Counter(row.recording for row in first.judged).values()) > 1
        can_mix = text is not None and text.words >= _MIXTURE_TEXT
        if text and can_mix and has_context:
            base = {"model": text.topics(), **case}
            yield _Offer("topics", Part("mixture", base), "a mixture of the text's topics")
        elif text and can_mix and 1 < len(text.files) <= _MOST_FILES:
            options = {"model": text.weighted_files(references), "mode": "static", **case}
            yield _Offer("weighted", Part("mixture", options), "the text files, weighted to suit")
        if has_context:
            yield _Offer("cache", Part("cache", base), "a cache of the recording's words")
        if has_context and can_mix:
            yield _Offer("rescaling", Part("rescaling", base), "rescaling by related words")
        if speech.tokenise and speech.has_audio:
            yield _Offer("accent", Part("boundary"), "accent-phrase boundaries in the audio")


def _warn_if_seen(ngram: Path, references: Path) -> None:
    if (share := models.share_seen(ngram, references)) > _MOST_SEEN:
        log.warning(
            "the text seems to hold %.0f%% of the references, so it will get too much weight and "
            "the gain will not hold on new speech: take them out of it",
            100 * share,
        )
