"""Assets with the same covariates share a *profile*, which has its own law and threshold.

Without covariates each cohort is one profile. Laws and rules hold arrays with an entry for each profile.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...estimation.exposure import Exposure
from ...estimation.groups import total
from ...estimation.histories import Histories
from ...estimation.lifetime.covariates import design
from ...estimation.lifetime.laws import LawFit, fit_law
from ...estimation.likelihood import Estimate, NoEstimateError
from ...models.arrays import Array, floats


@dataclass(frozen=True)
class Profiles:
    """The first profiles are the cohorts' average assets, whose thresholds are the headlines."""

    of_asset: Array
    cohort: Array
    share: Array
    """Of its cohort's assets."""
    covariates: Array
    effects: tuple[Estimate, ...] = ()
    remarks: tuple[str, ...] = ()

    @classmethod
    def plain(cls, histories: Histories, *remarks: str) -> Self:
        size, cohort = histories.size, histories.assets["cohort"].to_numpy()
        return cls(cohort, np.arange(size), np.ones(size), np.zeros((size, 0)), (), remarks)

    def pooled(self, values: Array) -> Array:
        """The mean over each cohort's assets of a value for each profile."""
        present = self.share > 0
        return total(self.cohort[present], (values[present].T * self.share[present]).T, self.cohort[-1] + 1)


def fit_with_covariates(
    histories: Histories, exposure: Exposure, family: str, frailty: bool
) -> tuple[LawFit, Profiles]:
    """Fit one cohort, with those of its covariates that the log can support."""
    assets, failures = histories.assets, histories.failures
    covariates = design(assets, total(failures["asset"].to_numpy(), floats(failures["count"]), len(assets)))
    if not covariates.names:
        return fit_law(exposure, family, None, frailty), Profiles.plain(histories, *covariates.remarks)
    try:
        fit = fit_law(exposure, family, covariates.matrix, frailty)
    except NoEstimateError:
        remark = "The log cannot tell the covariates' effects apart, so they are left out."
        return fit_law(exposure, family, None, frailty), Profiles.plain(
            histories, *covariates.remarks, remark
        )
    values, profile = np.unique(covariates.matrix, axis=0, return_inverse=True)
    weights, effects = total(profile + 1, floats(assets["weight"]), len(values) + 1), []
    for index, (name, unit) in enumerate(zip(covariates.names, covariates.units, strict=True)):
        index += fit.coordinates.size
        ends, error = fit.maximum.wald_interval(index), np.sqrt(fit.maximum.covariance[index, index])
        effects.append(
            Estimate(f"effect[{name}]", *floats([fit.maximum.parameters[index], *ends, error]) / unit)
        )
    remark = "Each asset has its own threshold, in asset_costs; this one is the average asset's."
    return fit, Profiles(
        of_asset=profile + 1,
        cohort=np.zeros(len(weights), dtype=int),
        share=weights / weights.sum(),
        covariates=np.pad(values, ((1, 0), (0, 0))),
        effects=tuple(effects),
        remarks=(*covariates.remarks, remark),
    )
