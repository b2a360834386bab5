"""A fitted shock model beside the log that it came from."""

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ...models.shock.sizes import SizeLaw
from ..exposure import Exposure
from ..groups import firsts, lasts
from .fit import ShockFit
from .records import FAILURE, SHOCK, ShockRecords


def shock_residuals(
    fit: ShockFit, totals: Array, next_risks: Array, rng: np.random.Generator
) -> dict[str, Exposure]:
    """Gaps, damages and lives in units of their cumulative hazards, where each should be exponential.

    `next_risks` is the chance, at each of `totals`, that the next shock is fatal. A rounded value is spread
    at random over the chance that it covers.
    """
    model, shocks, checks = fit.model, fit.records.shocks, {}
    gaps, damages, last = (floats(shocks[key]) for key in ("gap", "damage", "last_damage"))
    # Gaps that end inside a short window are the short ones, and logged damages the ones survived.
    if not model.is_wear and len(shocks) > 50 * len(fit.records.today):
        known = np.isfinite(gaps) & (np.isfinite(last) | (not model.gaps.depends))
        checks["gaps"] = _spread(model.gaps, gaps[known], np.nan_to_num(last[known]), rng)
    if np.isnan(damages[shocks["kind"] == FAILURE]).sum() < 0.01 * len(shocks) and not fit.noise:
        known = np.isfinite(damages) & (np.isfinite(gaps) | (not model.damages.depends))
        checks["damages"] = _spread(model.damages, damages[known], np.nan_to_num(gaps[known]), rng)
    if fit.failure.family not in ("level", "step"):
        rows = fit.records.timeline
        life = np.roll(np.cumsum(rows["kind"].to_numpy() != SHOCK), 1)
        tried = rows["kind"].isin((SHOCK, FAILURE)).to_numpy() & rows["before"].notna().to_numpy()
        tried &= np.roll(fit.records.working(model.failure.level), 1)
        failed = ((rows["kind"] == FAILURE).to_numpy() | fit.records.crossings(model.failure.level))[tried]
        risks = np.minimum(np.interp(floats(rows["before"])[tried], totals, next_risks), 1 - 1e-12)
        hazards = -np.log1p(-risks * np.where(failed, 1 - rng.random(len(risks)), 1.0))
        if tried.any():
            lives = np.add.reduceat(hazards, np.flatnonzero(firsts(life[tried])))
            checks["failures"] = Exposure.from_lives(np.maximum(lives, 1e-12), failed[lasts(life[tried])])
    return {name: check for name, check in checks.items() if len(check.failure_age)}


def _spread(law: SizeLaw, values: Array, given: Array, rng: np.random.Generator) -> Exposure:
    margin = law.step / 4 or 1e-5 * values
    beyond, reached = law.tail(values + margin, given), law.tail(values - margin - 1e-300, given)
    tails = beyond + (reached - beyond) * rng.random(len(values))
    return Exposure.from_lives(-np.log(np.clip(tails, 1e-300, 1 - 1e-12)))


def failure_lives(records: ShockRecords, failure_level: float) -> Exposure:
    """Lives from one renewal to the next, or to the first reading at the failure level."""
    working, stretches = records.working(failure_level), records.stretches
    life = np.cumsum(records.timeline["kind"].to_numpy() != SHOCK)[working]
    failed = (stretches["failed"].to_numpy() | np.roll(records.crossings(failure_level), -1))[working]
    age, length = floats(stretches["age"])[working], floats(stretches["length"])[working]
    entry, duration = age[firsts(life)], (age + length)[lasts(life)]
    return Exposure.from_lives(duration, failed[lasts(life)] & (duration > entry), entry=entry)


def failure_table(fit: ShockFit, failure_level: float, bands: int = 24) -> pd.DataFrame:
    """Shocks, failures and the fitted number of failures, in bands of the total that the shock left."""
    rows = fit.records.timeline
    totals = floats(rows["before"] + rows["damage"])
    known = np.isfinite(totals) & np.roll(fit.records.working(failure_level), 1)
    fatal = ((rows["kind"] == FAILURE).to_numpy() | fit.records.crossings(failure_level))[known]
    totals = totals[known]
    table = pd.DataFrame({"damage": totals, "failures": fatal, "fitted": fit.model.failure.chance(totals)})
    width = max(float(np.ptp(totals)) if len(totals) else 0.0, 1e-300) / bands
    return (
        table.groupby(np.floor(totals / width))
        .agg(
            damage=("damage", "mean"),
            shocks=("damage", "size"),
            failures=("failures", "sum"),
            fitted=("fitted", "mean"),
        )
        .reset_index(drop=True)
    )
