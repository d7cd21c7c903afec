"""Choosing between the first pass, the shipped weights and fitted ones, on held-out errors."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

from rescore.fitting.proposals import Proposal, Proposals
from rescore.fitting.speech import Trial

Basis = Literal["fitted", "shipped", "first pass"]

TOO_FEW = 100  # units of the references: under this, nothing is fitted
ENOUGH = 1000  # under this, only the shipped system's weights, and only if they clearly win


class Choice(NamedTuple):
    """The system that won, and the trial of the first pass that it is measured against."""

    basis: Basis
    proposal: Proposal
    trial: Trial
    first: Trial


def beats(new: Trial, old: Trial) -> bool:
    """Whether it makes fewer held-out errors; on a small set, significantly fewer."""
    change = old.change(old.errors, new.errors)
    return change.change < 0 and (old.total >= ENOUGH or change.significant)


def choose(proposals: Proposals) -> Choice:
    speech = proposals.speech

    def judged(doing: str, proposal: Proposal) -> Trial:
        trial = speech.trial(doing, proposal.config, method="none")
        if trial.total >= ENOUGH:
            return trial
        return replace(trial, config=replace(trial.config, calibration=proposal.config.calibration))

    bare = proposals.first_pass()
    first = judged("counting the first pass's errors", bare)
    best = Choice("first pass", bare, first, first)
    if first.total >= ENOUGH:
        proposal = proposals.everything(first)
    else:
        proposal = proposals.shipped()
        if proposal.config != bare.config:
            shipped = judged("trying the shipped weights", proposal)
            if not beats(first, shipped):
                best = Choice("shipped", proposal, shipped, first)
        if first.total < TOO_FEW or not (proposal.config.components or speech.has_lm_scores):
            return best
    names = ", ".join(proposal.config.components) or "the first pass's weights"
    fitted = speech.trial(
        f"tuning {names}", proposal.config, optional=proposal.optional, choose_decode=True
    )
    return Choice("fitted", proposal, fitted, first) if beats(fitted, best.trial) else best
