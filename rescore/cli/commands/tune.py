"""`rescore tune`."""

import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Exit, Option

from rescore.cli.flags.decoder import DecoderFlags
from rescore.cli.flags.reading import FusingFlags
from rescore.cli.flags.run import ConfigFlags, WorkerFlags, grouped
from rescore.cli.flags.scoring import ScoringFlags
from rescore.errors import RescoreError
from rescore.io.width import format_table
from rescore.metrics.display import UNIT_NAMES
from rescore.tuning.outcome import Tuned
from rescore.tuning.tuner import tune

log = logging.getLogger(__name__)

_MAX_STEPS = 1000


def _grid(text: str) -> tuple[list[float], list[float]]:
    try:
        scales, penalties = (
            np.linspace(float(low), float(high), min(int(n), _MAX_STEPS)).tolist()
            for low, high, n in (axis.split(":") for axis in text.split(","))
        )
        if np.isfinite(scales + penalties).all():
            return scales, penalties
    except ValueError:
        pass
    raise RescoreError(f"--grid takes the scales and penalties, as in 4:18:15,-20:7:10, not {text}")


def _lines(tuned: Tuned) -> list[tuple[str, str]]:
    config, held_out = tuned.config, tuned.held_out
    lines = [
        (
            f"round {number}",
            f"decoded with ({point.lm_scale:.3g}, {point.word_penalty:.3g})"
            + ("" if point.rate is None else f": {point.rate:.2%}"),
        )
        for number, point in enumerate(tuned.rounds, 1)
    ]
    earnings = dict(tuned.earnings)
    for name, value in {**tuned.weights, **tuned.options}.items():
        earned = earnings.pop(name.partition(".")[0], None) if name in tuned.weights else None
        lines.append((name, f"{value:<9g}" + (f"changes errors by {earned}" if earned else "")))
    if config.posterior_scale:
        lines.append(("posterior_scale", f"{config.posterior_scale:g}"))
    lines.append(("decode", config.decode))
    size = f"in the {tuned.total} {UNIT_NAMES[tuned.unit][1]} of {tuned.utterances} utterances"
    lines.append((f"{tuned.unit} errors", size))
    lines += ((f"  {each.name}", f"{each.rate:.2%}") for each in tuned.sources)
    if tuned.first_pass_rate is not None and not tuned.sources:
        lines.append(("  first pass", f"{tuned.first_pass_rate:.2%}"))
    lines += [("  at the start", f"{tuned.start_rate:.2%}"), ("  tuned", f"{tuned.rate:.2%}")]
    if held_out:
        interval = f"[{100 * held_out.low:.2f}, {100 * held_out.high:.2f}]"
        text = f"{held_out.rate:.2%} {interval}; against the start {held_out.change}"
        lines.append(("  held out", text))
    if best := min(tuned.sources, key=lambda each: each.rate, default=None):
        lines += [("", f"against {best.name} {best.change}")] * (best.change is not None)
    return lines


def _warn(tuned: Tuned) -> None:
    if (change := tuned.held_out and tuned.held_out.change) and change.low > 0:
        cure = "keep those, or give more references"
        log.warning("on held-out data the weights are worse than those at the start: %s", cure)
    for name, earned in tuned.earnings.items():
        if earned.change >= 0:
            log.warning("%s does not help: the others make no more errors without it", name)
        elif not earned.significant:
            log.warning("%s gives no significant gain on these data: %s", name, earned)
    if not tuned.settled:
        log.warning("the weights had not converged when the rounds ran out: more data would help")
    if tuned.failed:
        log.error("%d utterances failed, and took no part", len(tuned.failed))


@grouped
def command(
    inputs: Annotated[
        list[str] | None,
        Argument(metavar="LATTICE...|AUDIO...", help="Files, folders or lists to tune on."),
    ] = None,
    *,
    ref: Annotated[Path, Option(metavar="FILE", help="Their references.")],
    output: Annotated[
        Path, Option("-o", "--output", metavar="TUNED.yaml", help="The config to write.")
    ],
    settings: ConfigFlags,
    where: WorkerFlags,
    reading: FusingFlags,
    engine: DecoderFlags,
    scoring: ScoringFlags,
    regenerate: Annotated[
        bool, Option("--regenerate", help="Tune the decoder too, decoding until it settles.")
    ] = False,
    method: Annotated[
        str, Option(metavar="NAME", help="default; paper (Emori et al.); grid; none.")
    ] = "default",
    grid: Annotated[
        str | None,
        Option(metavar="FROM:TO:N,FROM:TO:N", help="Scales, penalties. Default: 4:18:15,-20:7:10."),
    ] = None,
    fix: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Leave a component, lm_scale or word_penalty as it is."),
    ] = None,
    choose_decode: Annotated[
        bool, Option("--choose-decode", help="Take map or mbr, whichever makes fewer errors.")
    ] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the weights' path over the error surface.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Fit all the weights to references, and write a config that run takes as it is."""
    if output.is_dir():
        raise RescoreError(f"{output}: is a folder: give the name of a file")
    tuned = tune(
        reading.paths(inputs),
        scoring.references(ref),
        engine.apply(settings.to_config()),
        method="grid" if grid and method == "default" else method,
        grid=_grid(grid) if grid else None,
        fix=fix or (),
        regenerate=regenerate,
        choose_decode=choose_decode,
        plot=plot,
        jobs=where.jobs,
        scheduler=where.scheduler,
        **reading.keywords,
    )
    # These flags describe the development set, and would mislead a run on any other.
    given = {key: None for key in ("audio", "utt2spk", "segments") if getattr(settings, key)}
    replace(tuned, config=replace(tuned.config, **given)).save(output)  # type: ignore[arg-type]
    if as_json:
        print(json.dumps(tuned.to_dict(), ensure_ascii=False))
    elif str(output) != "-":
        print(format_table(_lines(tuned), "<<"))
    _warn(tuned)
    if tuned.failed:
        raise Exit(1)
