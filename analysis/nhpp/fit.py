"""A repair leaves the age as it was."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.exposure import Exposure
from ...estimation.groups import firsts, ratio, total
from ...estimation.histories import Histories
from ...estimation.nhpp.frailty import AssetRates, failures_by_asset, overdispersion
from ...estimation.nhpp.unfailing import NO_FAILURES, NoFailures
from ...estimation.selection import CLEAR_EVIDENCE
from ...models.arrays import Array, Numbers, floats
from ...models.lifetime.laws import Lifetime
from ..by_age.fit import FRAILTY, FittedByAge, most_gain
from ..by_age.profiles import Profiles
from ..cohorts import Cohorts
from ..fit import FALSE_PICKS
from .costs import RepairCosts


class FittedNhpp(FittedByAge):
    plain_penalty = 0.0

    @classmethod
    def families(cls) -> list[str]:
        return ["weibull", "loglinear", "competing", "delayed", "step"]

    @staticmethod
    def exposure_of(histories: Histories) -> Exposure:
        return histories.exposure

    @staticmethod
    def spans_of(histories: Histories) -> pd.DataFrame:
        """A number that is logged several times in a renewal cycle counts as its mean."""
        cycles, failures = histories.spells.assign(spell=histories.spells.index), histories.failures
        for name in cycles.select_dtypes(float).columns.intersection(histories.assets.columns).drop("weight"):
            by_cycle = pd.concat([cycles[["spell", name]], failures[["spell", name]]]).groupby("spell")[name]
            cycles[name] = by_cycle.mean().where(by_cycle.nunique() > 1, by_cycle.first())
        return cycles

    @classmethod
    def of(cls, cohorts: Cohorts, family: str, frailty: bool = False) -> Self:
        if family == NO_FAILURES:
            exposure = cohorts.histories.exposure
            laws, profiles = NoFailures(exposure.time_at_risk), Profiles.plain(cohorts.histories, exposure)
            return cls._from_laws(cohorts, "exponential", exposure, laws, profiles)
        frailty = family.endswith(FRAILTY) or bool(cohorts.settings.frailty)
        return super().of(cohorts, family.removesuffix(FRAILTY), frailty)

    def variants(self) -> Mapping[str, Numbers]:
        """Each family also with frailty, where the assets' counts scatter too widely."""
        settings, others = self.cohorts.settings, dict(super().variants())
        if settings.frailty is not None or (
            settings.model != "auto" and settings.family not in (None, "auto")
        ):
            return others
        score = overdispersion(self.in_hazard_units(self.exposure))
        unequal = np.where(score > -special.ndtri(FALSE_PICKS), most_gain(score**2), 0.0)
        gains = others or dict.fromkeys(self.other_families() * (settings.family == "auto"), np.inf)
        both = {
            name + FRAILTY: np.where(unequal * gain > 0, unequal + gain, 0.0) for name, gain in gains.items()
        }
        return others | {self.family + FRAILTY: unequal} | both

    @cached_property
    def frailty_variance(self) -> Array:
        """For each cohort; zero where its assets are taken to be alike."""
        return self.laws.frailty_variance

    @cached_property
    def repair_costs(self) -> RepairCosts:
        """By mode, a bill counts against its own mode's price, so a changing mix is not counted twice."""
        price = self.cohorts.price("failure")
        if len(self.parts) == 1:
            return RepairCosts(self.histories, price, 1.0, self.cohorts.downtime)
        usual = self.cohorts.modes.of_events("cost")[self.histories.failures.index]
        return RepairCosts(
            self.histories, price, usual / price.value[self.exposure.failure_cohort], self.cohorts.downtime
        )

    @property
    def other_evidence(self) -> Numbers:
        """A cost that grows with the time since a planned renewal is evidence that no repair renews."""
        return floats(5 * CLEAR_EVIDENCE * (self.repair_costs.moving | self.cohorts.running_costs.moving))

    @property
    def evidence(self) -> Array:
        """Where running costs decide the interval, their bills count too."""
        if not self.cohorts.running_costs.moving.any():
            return super().evidence
        spent = np.nan_to_num(self.cohorts.price("failure").value) * self.histories.failure_counts
        return floats(
            super().evidence + self.cohorts.running_costs.evidence(spent / self.exposure.time_at_risk)
        )

    @cached_property
    def overdispersion(self) -> Array:
        """The size of the batch in which an average failure came, less the ties that rounding alone makes."""
        histories, failures = self.histories, self.histories.failures
        cohort, count = failures["cohort"].to_numpy(), floats(failures["count"])
        batch = np.cumsum(firsts(failures["spell"].to_numpy(), failures["age"].to_numpy())) - 1
        sizes = total(cohort, count * np.bincount(batch, count)[batch], histories.size)
        mean = ratio(sizes, histories.failure_counts, 1.0)
        if np.all(mean == 1):
            return mean
        rate = ratio(histories.failure_counts, self.exposure.time_at_risk, 0.0)
        return floats(np.maximum(mean - rate * histories.resolution, 1.0))

    def model_at(self, direction: Array) -> Lifetime:
        return super().model_at(direction * np.sqrt(self.overdispersion)[:, None])

    def estimates(self) -> pd.DataFrame:
        return pd.concat(
            [super().estimates(), self.repair_costs.estimates(), self.cohorts.running_costs.estimates()]
        )

    def asset_rates(self, law: Lifetime) -> AssetRates:
        """What each asset's record says of its rate, if an average asset follows `law`."""
        exposure, cohort = self.exposure, self.histories.assets["cohort"].to_numpy()
        own = law.take(self.profiles.of_span)
        hazard = own.cumulative_hazard(exposure.stop) - own.cumulative_hazard(exposure.start)
        return AssetRates(*failures_by_asset(exposure, hazard), self.frailty_variance[cohort])

    def residuals(self) -> dict[str, Exposure]:
        """By age, which shows a wrong trend; and gaps between failures, which show clustering or renewal."""
        histories = self.histories.sampled[0].untied
        scaled, cycle = self.in_hazard_units(histories.exposure), histories.failures["spell"].to_numpy()
        by_age = scaled
        if self.frailty_variance.any():
            ratio = self.asset_rates(self.model).ratio
            own, failing = ratio[scaled.asset], ratio[scaled.failure_asset]
            by_age = replace(scaled, weight=scaled.weight * own)
            scaled = replace(
                scaled,
                start=scaled.start * own,
                stop=scaled.stop * own,
                failure_age=scaled.failure_age * failing,
            )
        previous = np.where(firsts(cycle), scaled.start[cycle], np.roll(scaled.failure_age, 1))
        last = scaled.start.copy()
        last[cycle] = scaled.failure_age
        gaps = Exposure.from_lives(
            np.maximum(np.append(scaled.failure_age - previous, scaled.stop - last), 1e-300),
            np.arange(len(cycle) + len(last)) < len(cycle),
            count=np.append(scaled.failure_count, scaled.weight),
            cohort=np.append(scaled.failure_cohort, scaled.cohort),
            size=scaled.size,
        )
        return {"ages": by_age, "gaps": gaps}
