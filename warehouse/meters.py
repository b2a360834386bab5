"""Puts dated logs on the clock of their meters, where the settings ask for it.

Use must grow with the dates. So a reading that is missing or out of line is estimated from the asset's other
readings, and a meter that wraps or is reset is counted on. Each such step is noted as a doubt, and the column
`meter` keeps what was written.
"""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa

from .errors import InputError
from .pool import Pool, positions
from .reading.dates import DAY
from .reading.table import Floats, Integers, Mask, mask
from .text import quoted
from .windows import TURNS

_CAPACITIES = np.array(sorted([2.0**16, *10.0 ** np.arange(4, 10)]))  # 16 bits, or a whole number of digits
_SLACK = 3.0  # a wrap must imply a use within this factor of the usual...
_NEAR_TOP = 0.1  # ...or one that is under this share of the meter's capacity
_TURNS_A_DATE = 2 * len(TURNS)

Finding = tuple[int, str, str]  # the position of a row, the kind of doubt, and its message


def change_clock(pool: Pool) -> None:
    metered = [number for number, source in enumerate(pool.sources) if source.options.clock == "meter"]
    if not metered or not len(log := pool.ask("metered_rows", sources=metered)):
        return
    rows, asset = positions(log), positions(log, "number")
    days, written = (np.array(log[name].to_numpy(), np.float64) for name in ("t", "meter"))
    days /= DAY
    is_first_day = days == days[np.searchsorted(asset, asset)]
    written[(written == 0) & ~is_first_day & ~mask(log["is_install"])] = np.nan  # a field left at its default
    use = np.where(np.isnan(written) & mask(log["is_install"]) & is_first_day, 0.0, written)
    unread = np.isnan(use)
    rate = _rates(asset, positions(log, "family"), days, use)
    findings = list(_count_on(asset, days, use, rate))
    use = _filled(asset, days, use, rate)
    use = pd.Series(use).groupby(asset).cummax().to_numpy()  # against rounding
    if np.isnan(use).any():
        cohort = pool.column("cohort")[int(rows[np.isnan(use)][0])]
        raise InputError(
            f'Cohort {quoted(cohort)} has too few meter readings for clock = "meter": no asset has two that '
            'show its rate of use. Add readings, or set clock = "time" for its files.'
        )
    if findings:
        where, kinds, messages = zip(*findings, strict=True)
        pool.doubt(rows[list(where)], kinds, messages)
        pool.note("meter_mended", rows[list(where)], example="asset", by="asset")
    if unread.any():
        messages = tuple(
            f"It has no meter reading, so {value:,.0f} was estimated from its date." for value in use[unread]
        )
        pool.doubt(rows[unread], "meter_estimated", messages)
        pool.note("meter_estimated", rows[unread])
    pool.update("read_at", rows, pool.floats("t")[rows])
    pool.update("t", rows, use)
    pool.update("dated", rows, np.zeros(len(rows), bool))
    # Rows with one reading keep the order of their dates.
    steps = pd.Series((np.diff(days, prepend=np.nan) != 0) * _TURNS_A_DATE)
    turns = (steps.groupby([asset, use]).cumsum() - steps.groupby([asset, use]).transform("first")).to_numpy()
    pool.update("turn", rows, pa.array(turns + positions(log, "turn")))


def _rates(asset: Integers, family: Integers, days: Floats, use: Floats) -> Floats:
    """For each row, its asset's median use a day between readings, or failing that its cohort's."""
    known = np.flatnonzero(~np.isnan(use))
    gain, span = np.diff(use[known]), np.diff(days[known])
    sound = (np.diff(asset[known]) == 0) & (gain > 0) & (span > 0)
    rates, at = pd.Series(gain[sound] / span[sound]), known[1:][sound]
    own, shared = (rates.groupby(key[at]).median().reindex(key).to_numpy() for key in (asset, family))
    return np.asarray(np.where(np.isnan(own), shared, own))


def _count_on(asset: Integers, days: Floats, use: Floats, rate: Floats) -> Iterator[Finding]:
    """Change `use` so that it never falls. Only the few assets whose readings do are stepped through."""
    known = np.flatnonzero(~np.isnan(use))
    owner = asset[known]
    for number in np.unique(owner[1:][(np.diff(use[known]) < 0) & (np.diff(owner) == 0)]):
        own = known[slice(*np.searchsorted(owner, [number, number + 1]))]
        yield from _mended(own.tolist(), days, use, float(np.nan_to_num(rate[own[0]])))


def _mended(rows: list[int], days: Floats, use: Floats, rate: float) -> Iterator[Finding]:
    """One asset's readings. Each fall is a wrap, a slip in one of its two readings, or else a reset."""

    def surprise(row: int, since: int) -> float:
        return float(abs(use[row] - use[since] - rate * (days[row] - days[since])))

    kept, offset = rows[:1], 0.0
    for row, following in zip_longest(rows[1:], rows[2:]):
        reading, last = float(use[row]), float(use[kept[-1]] - offset)
        use[row] += offset
        kept.append(row)
        if use[row] >= use[kept[-2]]:
            continue
        usual = rate * (days[row] - days[kept[-2]])
        fall = f"The meter falls from {last:,.10g} to {reading:,.10g}"
        was_high = (
            len(kept) > 2
            and use[kept[-3]] <= use[row]
            and surprise(row, kept[-3]) < surprise(kept[-2], kept[-3])
        )
        if step := _capacity(last, reading, usual):
            yield row, "meter_wraps", f"{fall}, and was taken to have wrapped at {step:,.0f}."
        elif was_high or 2 * reading > last or (following is not None and use[following] >= last):
            slip = kept.pop(-2 if was_high else -1)
            use[slip] = np.nan
            yield slip, "meter_backwards", f"{fall}, so this reading was estimated from its date instead."
        else:
            gain = max(usual, min(reading, _SLACK * usual))
            step = last + gain - reading
            yield row, "meter_reset", f"{fall}, and was taken to be reset, after {gain:,.0f} more of use."
        offset += step
        use[row] += step


def _capacity(last: float, reading: float, usual: float) -> float:
    """The size at which the meter wrapped, if a wrap explains the fall; otherwise 0."""
    for capacity in _CAPACITIES[last < _CAPACITIES][:2]:
        gain = capacity - last + reading
        if usual / _SLACK <= gain <= usual * _SLACK or gain < _NEAR_TOP * capacity:
            return float(capacity)
    return 0.0


def _filled(asset: Integers, days: Floats, use: Floats, rate: Floats) -> Floats:
    """Interpolate by date between an asset's readings, and go on at its rate beyond them."""
    unknown: Mask = np.isnan(use)
    known = pd.DataFrame({"use": use, "day": np.where(unknown, np.nan, days)}).groupby(asset)
    (low, since), (high, until) = (side.to_numpy().T for side in (known.ffill(), known.bfill()))
    with np.errstate(invalid="ignore", divide="ignore"):
        between = low + (high - low) * np.nan_to_num((days - since) / (until - since))
    age = days - days[np.searchsorted(asset, asset)]
    estimates = (
        use,
        between,
        low + np.where(days > since, rate * (days - since), 0.0),
        # Before its first reading, it cannot have run more than that reading.
        np.maximum(
            high - np.where(days < until, rate * (until - days), 0.0),
            high * age / np.maximum(age + until - days, 1e-9),
        ),
        rate * age,
    )
    return np.asarray(np.select([~np.isnan(estimate) for estimate in estimates], estimates, np.nan))
