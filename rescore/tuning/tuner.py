"""`tune`: from lattices or audio, and references, to a config with the evidence for it."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rescore.components.base import Component
from rescore.config.settings import Config
from rescore.errors import RescoreError, unknown
from rescore.io.reading import PathLike
from rescore.lattice import DECODER_COLUMNS, FIRST_PASS_LM, Lattice
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.references import References
from rescore.parallel import Workers
from rescore.pipeline.batch import Lattices, Others, lattice_sources, listed
from rescore.pipeline.rescorer import Models, Rescorer, with_components
from rescore.plots import check_plot
from rescore.source import Source
from rescore.tuning.component_cache import ComponentCache
from rescore.tuning.confidences import fit_calibration
from rescore.tuning.dev_set import Counts, DevSet, make_shards
from rescore.tuning.inputs import decoded, is_audio
from rescore.tuning.methods.base import Method
from rescore.tuning.methods.emori import Emori
from rescore.tuning.methods.grid import Axes, Grid, surface
from rescore.tuning.methods.lbfgs import Lbfgs
from rescore.tuning.methods.unchanged import Unchanged
from rescore.tuning.outcome import Alone, HeldOut, Judged, Point, Tuned
from rescore.tuning.parameters import WORD_PENALTY, owner, rounded
from rescore.tuning.plot import axes_around, draw

log = logging.getLogger(__name__)

METHODS = ("default", "paper", "grid", "none")
_WORTH_A_SEARCH = 1e-3  # an optional component that saves less keeps its options


@dataclass(frozen=True)
class _Plan:
    """What stays the same from one set of lattices to the next."""

    references: References
    method: str
    axes: Axes | None
    models: ComponentCache
    workers: Workers

    def for_decoder(self, config: Config) -> Config:
        from rescore.decoding.decoders import with_first_pass_model

        whole = with_first_pass_model(self.models.attached(config), aligning=self.method == "paper")
        return self.models.detached(whole)

    @contextmanager
    def begin(
        self, sources: Sequence[Source], config: Config, fixed: Sequence[str] = ()
    ) -> Iterator[Method]:
        shards = make_shards(sources, self.references, config, self.models)
        with self.workers.actors(self.models, shards) as actors:
            dev = DevSet(actors, self.references, fixed)
            if self.method == "grid":
                yield Grid(dev, config, self.axes)
            else:
                yield {"paper": Emori, "none": Unchanged}.get(self.method, Lbfgs)(dev, config)


def _fit(
    method: Method, models: ComponentCache, fixed: Sequence[str], optional: Sequence[str]
) -> None:
    """Fit the cheap components first, so that those of unbounded history score only once."""
    if isinstance(method, Unchanged):
        method.dev.costly = True
        method.fit_until_stable()
        return
    whole = method.config.components
    loaded = models.rescorer(method.config).components
    open_ones = {n: c for n, c in loaded.items() if n not in fixed}
    late = {name: part for name, part in whole.items() if loaded[name].unbounded}
    early = {name: part for name, part in whole.items() if name not in late}
    method.config = replace(method.config, components=early)
    method.fit_until_stable()
    _check_fixed(fixed, replace(method.config, components=whole), method.weights)
    if not (late or method.dev.has_lm_scores):
        raise RescoreError(
            "the lattices have no LM scores and no model was given: add one with --lm"
        )
    if method.select([name for name in optional if name in early]):
        method.fit_until_stable()
    worth = (n for n in method.config.components if method.savings.get(n, 1) >= _WORTH_A_SEARCH)
    if method.try_options({name: open_ones[name] for name in worth if name in open_ones}):
        method.fit_until_stable()
    if not late:
        return
    log.info("scoring the best sentences with %s", ", ".join(late))
    if not isinstance(method, Grid):  # so that the weights so far choose the sentences
        late = {n: p if n in fixed else replace(p, weight=0.0) for n, p in late.items()}
    parts, lm_scale = {**whole, **method.config.components, **late}, method.config.lm_scale
    parts = {name: part for name, part in parts.items() if name not in method.dropped}
    method.config = replace(method.config, components=parts)
    method.dev.costly = True
    method.fit_until_stable(rounds=1)
    if method.select([name for name in optional if name in late]):
        late = {name: part for name, part in late.items() if name not in method.dropped}
        method.dev.costly = bool(late)
        method.fit_until_stable(rounds=1)
    if late:
        method.config = replace(method.config, lm_scale=lm_scale)  # it may choose the sentences
    if method.try_options({name: c for name, c in open_ones.items() if name in late}):
        method.fit_until_stable(rounds=1)
        method.config = replace(method.config, lm_scale=lm_scale)


def _held_out(method: Method, start: Counts, errors: Counts | None) -> HeldOut | None:
    if errors is None:
        return None
    rate = method.dev.compare(np.zeros_like(errors), errors)
    return HeldOut(rate.after, rate.low, rate.high, method.dev.compare(start, errors))


def _against_sources(dev: DevSet, unseen: Counts | None) -> tuple[Alone, ...]:
    """Each fused source's own errors, with a warning if the fusion makes more than the best."""
    found = tuple(
        Alone(name, dev.rate(errors), None if unseen is None else dev.compare(errors, unseen))
        for name, errors in dev.source_errors()
    )
    best = min(found, key=lambda each: each.rate, default=None)
    if best and best.change and best.change.change > 0 and len(found) > 1:
        cause = "on held-out data the fusion makes more errors than %s alone: %s"
        log.warning(cause, best.name, best.change)
    return found


def _conclude(method: Method, unit: str, choose_decode: bool) -> Tuned:
    """Judge the fitted weights, decode with them as `run` will, and calibrate the confidences."""
    dev, config = method.dev, method.config
    start = np.array([method.start.get(row.id, row.length) for row in dev.rows], np.int64)
    unseen, earnings = method.held_out(), method.earnings()
    start_rate, held_out = dev.rate(start), _held_out(method, start, unseen)
    sources = _against_sources(dev, unseen)
    by_id = {} if unseen is None else {r.id: int(n) for r, n in zip(dev.rows, unseen, strict=True)}
    if not dev.costly:
        dev.compose(config, None)
    scale = config.posterior_scale or 1 / max(dev.layout.lm_scale(method.weights), 1e-3)
    rules = ("map", "mbr") if choose_decode else (config.decode,)
    results = {rule: dev.decode(method.weights, scale, rule == "mbr") for rule in rules}
    rule = min(results, key=lambda rule: int(results[rule][0].sum()))
    errors, words = results[rule]
    calibration = tuple(map(rounded, fit_calibration(words))) if len(words) else None
    return Tuned(
        config=replace(config, decode=rule, calibration=calibration),  # type: ignore[arg-type]
        weights=method.weights,
        options=method.options,
        unit=unit,
        utterances=len(dev.rows),
        total=int(dev.lengths.sum()),
        first_pass_rate=dev.first_pass_rate,
        start_rate=start_rate,
        rate=dev.rate(errors),
        held_out=held_out,
        earnings=earnings,
        path=(*method.path, method.point(method.weights, errors)),
        settled=method.settled,
        failed=dev.failed,
        sources=sources,
        dropped=tuple(method.dropped),
        savings=method.savings,
        judged=tuple(
            Judged(*row, errors=int(count), held_out=by_id.get(row.id))
            for row, count in zip(dev.rows, errors, strict=True)
        ),
    )


def _plot(file: PathLike, method: Method, tuned: Tuned) -> None:
    dev = method.dev
    paths = {"second pass": tuned.path} | ({"decoder": tuned.rounds} if tuned.rounds else {})
    if isinstance(method, Grid):
        axes, table = method.axes, method.table
    else:
        axes = axes_around([*tuned.rounds, *tuned.path])
        table = surface(dev, tuned.weights, axes, None if dev.costly else method.config)
    draw(file, axes, table.sum(axis=2) / tuned.total, paths, tuned.unit)


def _regenerated(
    plan: _Plan, paths: Sequence[PathLike], config: Config
) -> tuple[Config, list[Point], bool]:
    from rescore.tuning.regenerate import first_pass_config, settle_decoder

    def fit_pair(config: Config) -> Point:
        own = plan.for_decoder(first_pass_config(config))
        with decoded(paths, config, plan.references, plan.workers) as entries:
            with plan.begin(entries, own) as method:
                method.fit_until_stable()
            weights, dev = method.weights, method.dev
        return Point(dev.layout.lm_scale(weights), weights[WORD_PENALTY], dev.first_pass_rate)

    return settle_decoder(config, fit_pair)


def _fixed_columns(fix: Iterable[str], config: Config) -> list[str]:
    aliases = {} if "lm_scale" in config.components else {"lm_scale": FIRST_PASS_LM}
    return [aliases.get(name, name) for name in ([fix] if isinstance(fix, str) else fix)]


def _check_fixed(fixed: Iterable[str], config: Config, columns: Iterable[str]) -> None:
    """Which columns there are shows only once a lattice is scored. A decoder's are always held."""
    known = {*config.components, *columns, *DECODER_COLUMNS, FIRST_PASS_LM, "lm_scale"}
    for name in fixed:
        if name not in known and owner(name) not in config.components:
            raise RescoreError(unknown("weight to fix", name, known))


def tune(
    inputs: Lattices,
    references: PathLike | Mapping[str, str | Iterable[str]] | References,
    config: Models = None,
    *,
    components: Mapping[str, Component] | None = None,
    method: str = "default",
    grid: tuple[Sequence[float], Sequence[float]] | None = None,
    fix: Sequence[str] = (),
    optional: Sequence[str] = (),
    regenerate: bool = False,
    choose_decode: bool = False,
    normaliser: Normaliser | None = None,
    plot: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    words: PathLike | None = None,
    frame_shift: float | None = None,
    data: PathLike | None = None,
    labels: PathLike | None = None,
    others: Others = (),
) -> Tuned:
    """Fit a config's weights, options and confidences to lattices or audio, and their references.

    Args:
        inputs: Lattices, or the files and folders of lattices or of audio.
        references: A file or a mapping: by utterance, by whole recording, or an STM.
        config: A config, its path or a `Rescorer`: the components, and the weights to start from.
        components: Ready-made ones, as for `Rescorer`.
        method: "default", "paper", "grid", or "none", which judges the weights as they are.
        grid: For that method, the LM scales and the word penalties to try.
        fix: What to leave as it is: components' or columns' names, "word_penalty" or "lm_scale".
        optional: Components to leave out unless they lower the expected errors on held-out
            folds. The last is tried first.
        regenerate: Tune the decoder's weights first, by decoding the audio again and again.
        choose_decode: Take whichever of "map" and "mbr" makes fewer errors.
        normaliser: What counts as an error. By default, words after NFKC.
        plot: Where to draw the weights' path over the error surface.
        jobs: The number of processes, 0 being one for each core. The result does not depend on it.
        scheduler: The address of a Dask scheduler, whose workers take their place.
        format, encoding, words, frame_shift, data, labels, others: As for `run`.

    Raises:
        RescoreError: Also if the comparison with the references is plainly broken, as when they
            are in another case. The message names the cure.
    """
    items = listed(inputs)
    paths = [item for item in items if not isinstance(item, Lattice)]
    if method not in METHODS:
        raise RescoreError(unknown("method", method, METHODS))
    if grid is not None and not (method == "grid" and all(map(len, grid)) and min(grid[0]) > 0):
        raise RescoreError("a grid needs the method 'grid', and LM scales above 0")
    if plot is not None:
        check_plot(plot)
    audio = is_audio(paths)
    if audio and len(paths) < len(items):
        raise RescoreError(f"{paths[0]} is audio, and others are lattices: give just one kind")
    if audio and others:
        raise RescoreError("--with fuses what recognisers wrote: for audio, repeat --decoder")
    if regenerate and not audio:
        raise RescoreError("--regenerate decodes again, so it needs audio files and not lattices")
    said = References.of(references, normaliser)
    if caveat := said.metric.normaliser.word_by_word_caveat:
        log.warning("%s", caveat)
    models = with_components(config, components)
    # A missing model must be found before any decoding.
    rescorer = models if isinstance(models, Rescorer) else Rescorer(models)
    cache = ComponentCache.of(rescorer)
    plan = _Plan(
        said,
        method,
        grid and Axes(*grid),
        cache,
        Workers(jobs, scheduler),
    )
    config = replace(cache.detached(rescorer.config), calibration=None)
    fixed = _fixed_columns(fix, config)
    for name in (name for name in optional if name not in config.components):
        raise RescoreError(unknown("optional component", name, config.components))
    if optional and method != "default":
        raise RescoreError("only the default method can leave out optional components")
    rounds: list[Point] = []
    settled = True
    with ExitStack() as stack:
        if regenerate:
            config, rounds, settled = _regenerated(plan, paths, config)
        if audio:
            sources: Sequence[Source] = stack.enter_context(
                decoded(paths, config, plan.references, plan.workers)
            )
            working = plan.for_decoder(config)
        else:
            reading: dict[str, Any] = {"format": format, "encoding": encoding, "words": words}
            reading |= {"frame_shift": frame_shift, "data": data, "labels": labels}
            found, working = lattice_sources(items, config, others, **reading)
            sources = list(found() if callable(found) else found)
        run = stack.enter_context(
            plan.begin(sources, replace(working, causal=config.causal), fixed)
        )
        _fit(run, plan.models, fixed, optional)
        for name in (name for name in fixed if "." in name and name not in run.weights):
            raise RescoreError(unknown("weight to fix", name, run.weights))
        tuned = _conclude(run, said.metric.normaliser.unit, choose_decode)
        tuned = replace(
            tuned,
            config=cache.attached(replace(tuned.config, segments=config.segments)),
            rounds=tuple(rounds),
            settled=settled and tuned.settled,
        )
        if plot is not None:
            try:
                _plot(plot, run, tuned)
            except RescoreError as error:  # hours of tuning must not be lost to a picture
                log.error("no plot was drawn: %s", error)
    return tuned
