"""Lives with the same covariates share a *profile*, which has its own law and threshold.

Without covariates each cohort is one profile. Laws and rules hold arrays with an entry for each profile.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ...estimation.exposure import Exposure
from ...estimation.groups import lasts, ranks, ratio, total
from ...estimation.histories import Histories
from ...estimation.lifetime.covariates import is_number, level_name
from ...estimation.lifetime.regression import Covariates
from ...estimation.marks import COVARIATE
from ...models.arrays import Array, floats

_MOST_LEVELS = 30
_MOST_PROFILES = 150  # with modes, where each takes its own integrals: about a twentieth of a second in all
_LISTED_NUMBERS = 6  # a number with more values than this is shown at its quantiles
_QUANTILES = (0.1, 0.5, 0.9)


@dataclass(frozen=True)
class Profiles:
    """The first are the cohorts' averages, whose thresholds are the headlines; then come the `levels`."""

    of_asset: Array
    """That of its present life, or else its last."""
    of_span: Array
    """For the spans of the fit's exposure."""
    cohort: Array
    share: Array
    """Of its cohort's assets. One that has had several profiles is divided among them by its time in each."""
    covariates: Covariates | None = None
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each level of each covariate, with the others at their average: covariate, level, lives, failures."""
    in_windows: pd.Series | None = None
    """The share of each window's time, by window and profile."""
    remarks: tuple[str, ...] = ()

    @classmethod
    def plain(cls, histories: Histories, exposure: Exposure, *remarks: str) -> Self:
        size, cohort = histories.size, histories.assets["cohort"].to_numpy()
        return cls(cohort, exposure.cohort, np.arange(size), np.ones(size), remarks=remarks)

    @classmethod
    def of(cls, histories: Histories, exposure: Exposure, spans: pd.DataFrame, are_lives: bool) -> Self:
        """For one cohort. `spans` has the spell, in_service and covariates of each span of the exposure."""
        values, remarks = _varying(spans, exposure.weight * (exposure.stop > exposure.start))
        if values.columns.empty:
            return cls.plain(histories, exposure, *remarks)
        assert exposure.asset is not None and exposure.failure_span is not None
        failures = total(exposure.failure_span, exposure.failure_count, len(values))
        listed = [_levels(own, exposure.weight, failures) for _, own in values.items()]
        distinct = values.groupby(list(values), dropna=False, sort=False).ngroup().to_numpy()
        rows = [values.iloc[:0].reindex([0]), *(own for own, _ in listed)]
        of_span = distinct + sum(map(len, rows))
        table = pd.concat([*rows, values.take(np.unique(distinct, return_index=True)[1])], ignore_index=True)

        asset, window = exposure.asset, histories.spells["window"].to_numpy()[spans["spell"].to_numpy()]
        time = exposure.weight * (exposure.stop - exposure.start) + 1e-300
        weight = time / np.bincount(asset, time)[asset] * floats(histories.assets["weight"])[asset]
        share = total(of_span, weight / weight.sum(), len(table))
        covariates, first = Covariates(table, share, of_span, are_lives), sum(map(len, rows))
        if len(table) - first > _MOST_PROFILES and histories.has("mode").any():
            group, typical = _alike(table.iloc[first:].reset_index(drop=True))
            covariates = replace(covariates, shown=np.append(np.arange(first), first + typical))
            of_span = first + group[distinct]
            share = total(of_span, weight / weight.sum(), first + len(typical))
            remarks.append(f"Lives are advised in {len(typical)} groups of similar covariates.")
        line = histories.spells["line"].to_numpy()[spans["spell"]] if "line" in histories.spells else asset
        present = np.lexsort((line, spans["in_service"].to_numpy(), asset))
        return cls(
            of_asset=of_span[present[lasts(asset[present])]],
            of_span=of_span,
            cohort=np.zeros(len(share), dtype=int),
            share=share,
            covariates=covariates,
            levels=pd.concat([levels for _, levels in listed], ignore_index=True),
            in_windows=pd.Series(ratio(time, np.bincount(window, time)[window]))
            .groupby([window, of_span])
            .sum(),
            remarks=tuple(remarks),
        )

    def pooled(self, values: Array) -> Array:
        """The mean over each cohort's assets of a value for each profile."""
        present = self.share > 0
        return total(self.cohort[present], (values[present].T * self.share[present]).T, self.cohort[-1] + 1)

    def within(self, windows: Array) -> tuple[Array, Array, Array]:
        """Each profile that these windows had: the place of its window among them, itself, and its share."""
        assert self.in_windows is not None
        window, profile = (self.in_windows.index.get_level_values(level).to_numpy() for level in (0, 1))
        begin, end = np.searchsorted(window, [windows, windows + 1])
        place = np.repeat(np.arange(len(windows)), end - begin)
        rows = begin[place] + ranks(place)
        return place, profile[rows], floats(self.in_windows)[rows]


def _varying(spans: pd.DataFrame, weight: Array) -> tuple[pd.DataFrame, list[str]]:
    """The covariates that can be used, and what must be said of them and the rest."""
    values, remarks = {}, []
    for header in spans.columns[spans.columns.str.startswith(COVARIATE)]:
        name, own = header.removeprefix(COVARIATE), spans[header].reset_index(drop=True)
        distinct, missing = own[weight > 0].nunique(), weight @ own.isna().to_numpy()
        if distinct < 2:
            remarks.append(
                f"{name} is {'constant' if distinct else 'empty'} in this cohort, and is left out."
            )
        elif distinct > _MOST_LEVELS and not is_number(own):
            remarks.append(
                f"{name} has over {_MOST_LEVELS} values and is left out; make them cohorts instead."
            )
        else:
            values[name] = own
            remarks.append(
                f"{missing:,.0f} lives have no {name}, and are taken as average in it." * bool(missing)
            )
    return pd.DataFrame(values), remarks


def _alike(values: pd.DataFrame) -> tuple[Array, Array]:
    """Each row's group, on the finest grid of the numbers with few enough, and each group's middle row."""
    numbers = values.select_dtypes(float)
    scaled = (numbers - numbers.mean()) / numbers.std()
    for step in np.geomspace(0.05, 4, 20):  # in standard deviations
        cells = values.assign(**np.rint(scaled / step))
        group = cells.groupby(list(cells), dropna=False, sort=False).ngroup().to_numpy()
        if group.max() < _MOST_PROFILES:
            break
    distance = ((scaled - scaled.groupby(group).transform("mean")) ** 2).sum(axis=1).astype(float)
    return group, distance.groupby(group).idxmin().to_numpy()


def _levels(values: pd.Series, lives: Array, failures: Array) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The profiles that show one covariate's effect, and their rows of `Profiles.levels`."""
    counts = pd.DataFrame({"lives": lives, "failures": failures}).groupby(values).sum()
    if is_number(values) and len(counts) > _LISTED_NUMBERS:
        counts = counts.iloc[:0].reindex(
            values.quantile(_QUANTILES).map(lambda at: float(f"{at:.4g}")).unique()
        )
    labels = {"covariate": values.name, "level": list(map(level_name, counts.index))}
    return pd.DataFrame({values.name: counts.index.array}), counts.reset_index(drop=True).assign(**labels)
