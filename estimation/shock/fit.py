"""Fits the shock model to a log of shocks or of wear readings.

The likelihood is a product of three parts: gaps, damages and failures. Each part's family is chosen on
evidence. Fatal shocks tend to be large ones, so where their damage was not logged, the last two parts are
fitted together by expectation-maximisation.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ...models.shock.failure_curves import FailureCurve
from ...models.shock.process import Dependence, ShockModel
from ...models.shock.sizes import SizeLaw
from ..display.drawing import Charts
from ..display.fitted import Displayed
from ..display.shock import shock_charts
from ..groups import ratio
from ..histories import Histories
from ..likelihood import Estimate, NoEstimateError
from ..selection import preferred
from .failure_curves import fit_failure_curve
from .readings import reading_gaps, reads_wear, wear_records
from .records import FAILURE, FEWEST_SHOCKS, SHOCK, ShockRecords, shock_records, unfinished_gaps
from .size_tally import Tally, coarse_step, pooled
from .sizes import Piece, best_piece, fit_size, histograms, refit_size
from .trials import Trials
from .wear import Rises, fit_gamma_process, fit_noisy_process, wear_cautions, wear_rises

SIGNIFICANCE = 0.01
"""A dependence is taken as real if the p-value of its test is below this."""
"""With fewer, the mean of an exponential law is not known to within a factor of two."""


@dataclass(frozen=True, eq=False, repr=False)
class ShockFit(Displayed):
    """A fitted shock model. For shocks, the likelihood is that of gaps and damages counted in bins."""

    records: ShockRecords
    dependence: Dependence
    gaps: Piece[SizeLaw]
    damages: Piece[SizeLaw]
    failure: Piece[FailureCurve]
    p_values: Mapping[str, float] = field(default_factory=dict)
    """Of each dependence against independence."""
    alternatives: tuple["ShockFit", ...] = ()
    """The dependences that were passed over, with the same chance of failure."""
    cautions: tuple[str, ...] = ()
    noise: Callable[[Array], float] | None = None
    """The error of a wear reading, which is fitted with the damages."""

    @property
    def _pieces(self) -> tuple[Piece[object], ...]:
        return self.gaps, self.damages, self.failure

    @property
    def log_likelihood(self) -> float:
        return sum(piece.log_likelihood for piece in self._pieces)

    @property
    def parameter_count(self) -> int:
        return sum(piece.parameter_count for piece in self._pieces)

    @property
    def dimension(self) -> int:
        return sum(piece.dimension for piece in self._pieces)

    @property
    def converged(self) -> bool:
        return all(piece.converged for piece in self._pieces)

    @property
    def estimates(self) -> list[Estimate]:
        return [estimate for piece in self._pieces for estimate in piece.estimates]

    @cached_property
    def model(self) -> ShockModel:
        return self.model_at(np.zeros(self.dimension))

    def _title(self) -> str:
        return f"{self.gaps.family} gaps, {self.damages.family} damages, failure curve: {self.failure.family}"

    def _remarks(self) -> list[str]:
        return list(self.cautions)

    def _charts(self, cohort: int) -> Charts:
        return shock_charts(self.records, self.model_at, self.dimension)

    def model_at(self, direction: Array) -> ShockModel:
        """The model on the boundary of the 95% region, as in `Maximum.boundary`."""
        gaps, damages, failure = np.split(direction, np.cumsum([self.gaps.dimension, self.damages.dimension]))
        curve = self.failure.at(failure)
        if self.noise and self.failure.family != "step":
            curve = replace(curve, noise=self.noise(damages))
        records = self.records
        return ShockModel(
            self.gaps.at(gaps), self.damages.at(damages), curve, records.new_level, records.is_wear
        )


def fit_shocks(
    histories: Histories,
    dependence: str = "auto",
    failure_level: float | None = None,
    family: str = "weibull",
) -> ShockFit:
    """Fit one cohort, or raise `NoEstimateError`. `family` is kept for gaps unless another is clearly better.

    Wear readings are used unless the log has shocks with damages. Their rises depend on the time between
    them, so `dependence` does not apply.
    """
    if dependence not in ("auto", *get_args(Dependence)):
        raise ValueError(f"unknown dependence {dependence!r}: use auto, {', '.join(get_args(Dependence))}")
    if histories.size != 1:
        raise ValueError("fit one cohort at a time: use histories.take")
    if failure_level is not None and not failure_level > 0:
        raise ValueError("give a failure_level above zero, or leave it out")
    if histories.has_lives[0]:
        raise NoEstimateError("A lifetime table says nothing of shocks or wear: give an event log.")
    level = failure_level or np.inf
    if reads_wear(histories):
        return _fit_wear(wear_records(histories, level), level)
    return _fit_shocks(shock_records(histories), dependence, FailureCurve(level=level), family)


def _fit_shocks(records: ShockRecords, wanted: str, known: FailureCurve, family: str) -> ShockFit:
    shocks, unfinished = records.shocks, unfinished_gaps(records)
    timed, sized = shocks[shocks["gap"].notna()], shocks[shocks["damage"].notna()]
    if min(len(timed), len(sized)) < FEWEST_SHOCKS:
        raise NoEstimateError(
            f"The model needs {FEWEST_SHOCKS} gaps between shocks and as many damages; "
            f"the log has {len(timed)} and {len(sized)}."
        )
    if not np.any(sized["damage"] > 0):
        raise NoEstimateError("Every logged damage is zero.")
    gaps = Tally.of(
        np.append(timed["gap"], unfinished["since"]),
        np.append(timed["last_damage"], unfinished["last_damage"]),
        coarse_step(floats(timed["gap"]), 20),
        np.arange(len(timed) + len(unfinished)) >= len(timed),
    )
    damages = Tally.of(
        floats(sized["damage"]), floats(sized["gap"]), coarse_step(floats(sized["damage"]), 40)
    )
    p_values = {"damage_on_gap": damages.independence(), "gap_on_damage": gaps.independence()}
    gap_fits, damage_fits = (
        _with_and_without(gaps, "gap", family),
        _with_and_without(damages, "damage", "gamma"),
    )
    variants: dict[Dependence, tuple[Piece[SizeLaw], Piece[SizeLaw]]] = {
        "independent": (gap_fits[0], damage_fits[0])
    }
    if len(damage_fits) > 1:
        variants["damage_on_gap"] = gap_fits[0], damage_fits[1]
    if len(gap_fits) > 1:
        variants["gap_on_damage"] = gap_fits[1], damage_fits[0]
    if wanted not in ("auto", *variants):
        raise NoEstimateError(f"Gaps or damages do not vary enough to fit {wanted}: leave `dependence` out.")
    clear: list[Dependence] = [
        name
        for name in variants
        if name == wanted or (wanted == "auto" and p_values.get(name, 1) < SIGNIFICANCE)
    ] or ["independent"]
    log_likelihoods = [sum(piece.log_likelihood for piece in variants[name]) for name in clear]
    sizes = [sum(piece.parameter_count for piece in variants[name]) for name in clear]
    chosen = clear[preferred(log_likelihoods, sizes, [0.0] * len(clear))]

    gap_fit, damage_fit = variants[chosen]
    failure = fit_failure_curve(_trials(records, damage_fit.best, known), known)
    unlogged = shocks[(shocks["kind"] == FAILURE) & shocks["damage"].isna() & shocks["before"].notna()]
    if len(unlogged) and not records.counts_shocks:
        together, failure = _fit_together(records, unlogged, damages, damage_fit, failure, known)
        # The dependences are compared on the logged damages alone.
        damage_fit = replace(together, log_likelihood=damage_fit.log_likelihood)
    others = tuple(ShockFit(records, name, *variants[name], failure) for name in variants if name != chosen)
    return ShockFit(records, chosen, gap_fit, damage_fit, failure, p_values, others, records.cautions)


def _with_and_without(tally: Tally, name: str, family: str) -> list[Piece[SizeLaw]]:
    """The law alone and, if it can be fitted, the law that depends on the given number."""
    alone = fit_size(tally, name, family, depends=False)
    if len(tally.given) < 2 or np.count_nonzero(tally.counts[:-1].sum(axis=0)) < 2:
        return [alone]
    given = fit_size(tally, name, family, depends=True)
    rest = tally.log_likelihood(alone.best, slice(-1, None))
    return [alone, replace(given, log_likelihood=given.log_likelihood + rest)][: 1 + given.best.depends]


def _trials(records: ShockRecords, damages: SizeLaw, known: FailureCurve, least_gap: float = 0.0) -> Trials:
    """Shocks at a known total. From the failure level on, the outcome is certain and says nothing."""
    rows = records.timeline
    kind, before, damage = rows["kind"].to_numpy(), floats(rows["before"]), floats(rows["damage"])
    totals, gaps = before + damage, floats(rows["gap"])
    tried = np.isfinite(before) & np.roll(records.working(known.level), 1)
    below = tried & (totals < known.level * (1 - 1e-9))
    unlogged = tried & (kind == FAILURE) & np.isnan(damage)
    gaps = np.maximum(np.nan_to_num(gaps[unlogged], nan=float(np.nanmedian(gaps))), least_gap)
    survived, fatal = (totals[below & (kind == outcome)] for outcome in (SHOCK, FAILURE))
    return Trials.of(survived, fatal, before[unlogged], gaps, damages)


def _fit_together(
    records: ShockRecords,
    unlogged: pd.DataFrame,
    tally: Tally,
    damages: Piece[SizeLaw],
    failure: Piece[FailureCurve],
    known: FailureCurve,
) -> tuple[Piece[SizeLaw], Piece[FailureCurve]]:
    place, befores = pooled(floats(unlogged["before"]), 96)
    numbers = np.zeros((len(tally.counts), len(befores)))
    np.add.at(numbers, (tally.class_of(floats(unlogged["gap"])), place), 1)
    lower = tally.cuts if tally.step else np.append(0.0, tally.cuts[:-1])
    points = lower[:, None] + (tally.cuts - lower)[:, None] * (np.arange(4) + 0.5) / 4

    def completed(law: SizeLaw, curve: FailureCurve) -> Tally:
        """The counts, with each unlogged damage shared among the bins by its chance of lying there."""
        chances = np.maximum(tally.chances(law)[0], 0.0)
        chances = np.vstack(
            [chances, np.average(chances, axis=0, weights=tally.counts[:-1].sum(axis=1) + 1e-9)]
        )
        fatal = curve.chance(befores[:, None, None] + points).mean(axis=2)
        added = chances * (ratio(numbers, chances @ fatal.T, 0.0) @ fatal)
        return replace(tally, counts=tally.counts + added)

    counts, settled = tally, False
    for turn in range(30):
        before, counts = counts, completed(damages.best, failure.best)
        moved = abs(np.sum((counts.counts - before.counts) @ tally.cuts)) / np.sum(counts.counts @ tally.cuts)
        if settled := bool(turn > 1 and moved < 1e-3):
            break
        # The families are chosen once more, when the first correction has been made.
        if turn == 1:
            damages = fit_size(counts, "damage", "gamma", damages.best.depends)
        else:
            damages = refit_size(counts, "damage", damages)
        failure = fit_failure_curve(
            _trials(records, damages.best, known), known, "" if turn == 1 else failure.family
        )
    return replace(damages, converged=settled), failure


def _fit_wear(records: ShockRecords, level: float) -> ShockFit:
    rows = records.timeline
    rises, spans = wear_rises(records, level), reading_gaps(records)
    interval, regular = rises.interval, not np.ptp(spans)
    schedule = Tally.of(spans, np.full(len(spans), np.nan), coarse_step(spans, 20)).merged
    gaps = best_piece(histograms(schedule, "gap", depends=False))
    noise, damages = None, None
    if regular and not rises.noisy:
        damages = _other_rises(rises)
    if damages is None and (rises.noisy or not rises.amounts.all()):
        damages, noise = fit_noisy_process(rises)
    if damages is None:
        unread = rows[
            (rows["kind"] == FAILURE) & rows["damage"].isna() & (rows["before"] < level) & (level < np.inf)
        ]
        within = np.fmax(floats(unread["gap"]) / interval, 1.0)
        exceeded = level - floats(unread["before"])
        # A failure far short of the level has another cause, and says nothing of wear.
        near = (
            fit_gamma_process(rises, exceeded[:0], within[:0]).best.tail(exceeded, within * interval) > 1e-3
        )
        damages = fit_gamma_process(rises, exceeded[near], within[near])
    known = FailureCurve(level=level, noise=noise(np.zeros(damages.dimension)) if noise else 0.0)
    failure = fit_failure_curve(_trials(records, damages.best, known, interval), known)
    used = rows[np.isfinite(floats(rows["damage"] * rows["gap"]))]
    assets = records.histories.windows["asset"].to_numpy()[used["window"]]
    cautions = (*records.cautions, *wear_cautions(rises, assets, floats(used["before"])))
    dependence: Dependence = "independent" if regular else "damage_on_gap"
    return ShockFit(records, dependence, gaps, damages, failure, cautions=cautions, noise=noise)


def _other_rises(rises: Rises) -> Piece[SizeLaw] | None:
    """The law of rises over the usual interval, if they include zeros or many show that it is not gamma."""
    amounts = rises.amounts[np.abs(rises.spans - 1) < 1e-3]
    if not amounts.any() or (len(amounts) < 1000 and amounts.all()):
        return None
    tally = Tally.of(amounts, np.full(len(amounts), np.nan), coarse_step(amounts, 40))
    piece = fit_size(tally, "damage", "gamma", depends=False)
    return None if piece.family == "gamma" and amounts.all() and not tally.step else piece
