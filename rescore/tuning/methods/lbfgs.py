"""The default method: `optimiser`'s weights, and a search of the components' own options."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rescore.components.base import Component, arguments_of
from rescore.config.options import parameters_of
from rescore.config.settings import Config
from rescore.lattice import FIRST_PASS_LM, Floats
from rescore.metrics.bootstrap import Comparison
from rescore.tuning.methods.base import Method
from rescore.tuning.optimiser import Fit, fit
from rescore.tuning.parameters import WORD_PENALTY, owner, rounded

log = logging.getLogger(__name__)

_NEAR = 0.06  # as `Fit.angle` measures
_LEAST_GAIN = 0.5  # expected errors that another value of an option must save
_LEAST_SHARE = 2e-4  # of the references' length: what a component must save, if that is more
# The likelihood flattens the posteriors, to leave room for oracle paths that are far behind.
# Confidences and minimum Bayes risk decoding do best with sharper ones.
_FOR_DECODING = 1.5


def _with_option(config: Config, name: str, key: str, value: float) -> Config:
    part = config.components[name]
    part = replace(part, options={**part.options, key: value})
    return replace(config, components={**config.components, name: part})


class Lbfgs(Method):
    """Quasi-Newton on the likelihood with a prior, then a refinement on expected errors."""

    _fit: Fit | None = None

    def _start(self) -> Floats:
        layout = self.dev.layout
        scale = self._fit.likeliest[0] if self._fit else 1 / layout.usual_scale
        return layout.vector(layout.weights, scale)

    def step(self) -> bool:
        layout, start, before = self.dev.layout, self._start(), self.config.posterior_scale
        self._fit = found = fit(self.dev, start)
        # The data say nothing of a column that is the same on all paths: it keeps its weight.
        silent = (name for name, mute in zip(layout.free, found.silent[1:], strict=True) if mute)
        weights = layout.named(found.vector) | {name: layout.weights[name] for name in silent}
        scale = _FOR_DECODING * found.scale
        self.adopt(weights, scale)
        before = before or 1 / max(layout.lm_scale(layout.weights), 1e-3)
        return found.angle(start) < _NEAR and 2 / 3 < scale / before < 3 / 2

    def refit(self, without: int) -> Floats:
        assert self._fit
        return fit(self.dev, self._fit.likeliest, without=without).vector

    def _held_out_risk(self, folds: Sequence[int], lacking: Sequence[str]) -> float:
        assert self._fit
        dev, total = self.dev, 0.0
        for fold in folds:
            vector = fit(dev, self._fit.likeliest, without=fold, lacking=lacking).vector
            total += dev.risk(vector)[0] - dev.risk(vector, fold)[0]
        return total

    def select(self, optional: Sequence[str]) -> bool:
        """Backward elimination. Expected errors judge, as counted ones hide small gains in noise.

        The last language model stays, since the lattices' own scores are no longer there.
        """
        dev, dropped = self.dev, list[str]()
        folds = sorted({row.fold for row in dev.rows})
        if len(folds) < 2 or not optional:
            return False
        models, length = set(map(owner, dev.layout.language_models)), float(dev.lengths.sum())
        risk = self._held_out_risk(folds, ())
        for name in reversed(optional):
            if models - set(dropped) == {name}:
                continue
            without = self._held_out_risk(folds, [*dropped, name])
            log.info("%s: %+.1f expected errors on held-out folds", name, risk - without)
            self.savings[name] = (without - risk) / length
            if without - risk < max(_LEAST_GAIN, _LEAST_SHARE * length):
                risk = without
                dropped.append(name)
        if dropped:
            assert self._fit
            self.adopt(dev.layout.named(fit(dev, self._fit.likeliest, lacking=dropped).vector))
            parts = {n: part for n, part in self.config.components.items() if n not in dropped}
            scale = rounded(_FOR_DECODING * self._fit.scale)
            self.config = replace(self.config, components=parts, posterior_scale=scale)
            self.dropped += dropped
        return bool(dropped)

    def try_options(self, components: Mapping[str, Component]) -> bool:
        """Try each option's values in turn, for as long as the expected errors fall."""
        wanted = [(name, key) for name, each in components.items() for key in each.tunable]
        if not wanted:
            return False
        least = self._risk(self.config)
        for name, key in wanted:
            component = components[name]
            parameter = parameters_of(type(component)).get(key)
            now = arguments_of(component).get(key, parameter and parameter.default)
            for values in _ways(sorted(component.tunable[key]), now):
                for value in values:
                    config = _with_option(self.config, name, key, value)
                    risk = self._risk(config)
                    log.info("%s.%s = %g: %+.1f expected errors", name, key, value, risk - least)
                    if risk > least - _LEAST_GAIN:
                        break
                    least, self.config, self.options[f"{name}.{key}"] = risk, config, value
                if f"{name}.{key}" in self.options:
                    break
        return True

    def _risk(self, config: Config) -> float:
        """Expected errors with the weights fitted again. A lost utterance counts as all wrong."""
        self.dev.compose(config, self.lattice_beam)
        return fit(self.dev, self._start()).risk - float(self.dev.lengths.sum())

    def earnings(self) -> dict[str, Comparison]:
        assert self._fit
        dev, start = self.dev, self._fit.likeliest
        names = dict.fromkeys(map(owner, dev.layout.free))
        errors = dev.errors(self._fit.vector)
        earned = {
            name: dev.compare(dev.errors(fit(dev, start, lacking=[name]).vector), errors)
            for name in names
            if name in self.config.components
            or name not in (WORD_PENALTY, FIRST_PASS_LM, *dev.layout.priors)
        }
        # A lone LM chose the paths that are held, so an ablation on them understates its gain.
        models = set(map(owner, dev.layout.language_models))
        return {n: c for n, c in earned.items() if {n} != models or not c.significant}


def _ways(values: Sequence[float], now: object) -> tuple[list[float], list[float]]:
    """The values above the present one and those below it, nearest first."""
    if not isinstance(now, int | float):
        middle = len(values) // 2
        return list(values[middle:]), list(values[:middle])[::-1]
    return [v for v in values if v > now], [v for v in reversed(values) if v < now]
