"""Fits a server: its life in time up, the lengths of its two kinds of repair, and its jobs.

A repair time is zero with the chance seen in the log, and otherwise follows the best of several laws.
Long-run cost depends on it only through its mean, which a skewed law can miss by far, so the policy is given
the fitted law stretched to the logged mean.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...models.arrays import Array, floats
from ...models.lifetime.laws import LIFETIME_FAMILIES
from ...models.server.process import RepairTime, Server
from ..display.drawing import Charts
from ..display.fitted import Displayed
from ..exposure import Exposure
from ..histories import Histories
from ..lifetime.laws import LawFit, fit_law
from ..likelihood import Z95, Estimate, NoEstimateError
from ..selection import preferred
from .jobs import JobRates, Measured, fit_job_rates
from .outages import ServerLog, server_log

DURATION_FAMILIES = ("lognormal", "gamma", "weibull", "exponential")


@dataclass(frozen=True)
class RepairTimeFit:
    """The law of a repair's length."""

    duration: RepairTime
    """With the logged mean."""
    positive: LawFit | None
    """The fit to the lengths above zero; None if they are all alike."""
    relative_error: float
    """Of the mean."""
    lengths: Array

    def estimates(self, prefix: str) -> list[Estimate]:
        rows = [_estimate(f"{prefix}_mean", Measured(self.duration.mean, self.relative_error))]
        if self.positive is not None:
            rows += [replace(row, parameter=f"{prefix}_{row.parameter}") for row in self.positive.estimates]
        if zeros := np.count_nonzero(self.lengths == 0) / max(len(self.lengths), 1):
            # Wilson's interval.
            pull, error = Z95**2 / len(self.lengths), np.sqrt(zeros * (1 - zeros) / len(self.lengths))
            half = np.hypot(Z95 * error, pull / 2)
            ends = (zeros + pull / 2 + floats([-half, half])) / (1 + pull)
            rows.append(Estimate(f"{prefix}_zero_probability", zeros, ends[0], ends[1], error))
        return rows


def _estimate(name: str, measured: Measured) -> Estimate:
    value, factor = measured.value, float(np.exp(Z95 * measured.relative_error))
    return Estimate(name, value, value / factor, value * factor, value * measured.relative_error)


def fit_repair_time(lengths: Array, family: str = "auto") -> RepairTimeFit:
    """Fit the lengths that are not NaN. With `family="auto"` the law of least AIC is taken."""
    if family not in ("auto", *DURATION_FAMILIES):
        raise ValueError(f"unknown family {family!r}: choose from auto, {', '.join(DURATION_FAMILIES)}")
    lengths = floats(lengths)[~np.isnan(floats(lengths))]
    if not np.all((lengths >= 0) & np.isfinite(lengths)):
        raise ValueError("each repair's length must be finite, and zero or more")
    if not len(lengths):
        raise NoEstimateError("No repair has a logged length.")
    mean, positive = float(lengths.mean()), lengths[lengths > 0]
    # Three imagined lengths of exponential spread keep a few that are alike from passing for a precise mean.
    scatter, size = float(np.sum((lengths / mean - 1) ** 2)) if mean else 0.0, len(lengths)
    error = float(np.sqrt((scatter + 3 / size) / (size - 1 + 3 / size) / size))
    if np.ptp(lengths) <= 1e-9 * mean and (family != "exponential" or not mean):
        return RepairTimeFit(RepairTime(fixed=mean), None, error, lengths)
    values, counts = np.unique(positive, return_counts=True)
    exposure, fits = Exposure.from_lives(values, count=counts), []
    automatic = DURATION_FAMILIES if len(positive) >= 5 else []
    for families in (automatic if family == "auto" else [family], ["exponential"]):
        for name in families:
            try:
                fits.append(fit_law(exposure, name))
            except NoEstimateError:
                continue  # too few different lengths for two parameters
        if fits := [fit for fit in fits if fit.converged]:
            break
    sizes = [fit.coordinates.size for fit in fits]
    best = fits[preferred([fit.log_likelihood for fit in fits], sizes, [0.0] * len(fits))]
    duration = RepairTime(best.law, len(positive) / len(lengths))
    return RepairTimeFit(duration.stretched(mean / duration.mean), best, error, lengths)


@dataclass(frozen=True, repr=False)
class ServerFit(Displayed):
    """What a log says about a server. A part that it cannot give is None."""

    log: ServerLog
    life: LawFit
    corrective: RepairTimeFit | None
    preventive: RepairTimeFit | None
    arrival_rate: Measured | None
    service_rate: Measured | None
    jobs: JobRates | None

    @property
    def converged(self) -> bool:
        return self.life.converged

    @property
    def estimates(self) -> list[Estimate]:
        rows = self.life.estimates
        for name, rate in (("arrival_rate", self.arrival_rate), ("service_rate", self.service_rate)):
            if rate is not None:
                rows.append(_estimate(name, rate) if rate.relative_error else Estimate(name, rate.value))
        for name, repair in (("corrective", self.corrective), ("preventive", self.preventive)):
            rows += repair.estimates(f"{name}_duration") if repair else []
        return rows

    @property
    def lacks(self) -> list[str]:
        """The remedy for each part that is missing."""
        rates = [name for name in ("arrival_rate", "service_rate") if getattr(self, name) is None]
        remedies = [f"set {' and '.join(rates)} or add a job log (columns arrival and service)"] * bool(rates)
        for kind, repair in (("failure", self.corrective), ("preventive", self.preventive)):
            remedies += [f"log the downtime of at least one {kind} row"] * (repair is None)
        return remedies

    @property
    def dimension(self) -> int:
        """The length of a direction for `server_at`."""
        return self.life.coordinates.size + int(np.count_nonzero(self._errors))

    @property
    def _errors(self) -> Array:
        parts = (self.arrival_rate, self.service_rate, self.corrective, self.preventive)
        return floats([part.relative_error if part else 0.0 for part in parts])

    @property
    def server(self) -> Server:
        """The fitted model, or `NoEstimateError` if a part is missing."""
        return self.server_at(np.zeros(self.dimension))

    def _title(self) -> str:
        return f"{self.life.law.family} life in time up, {len(self.log.outages):,} outages"

    def _remarks(self) -> list[str]:
        return [f"For a whole server, {remedy}." for remedy in self.lacks]

    def _charts(self, cohort: int) -> Charts:
        return self.life._charts(cohort)

    def server_at(self, direction: Array) -> Server:
        """The model on the boundary of the 95% region, as in `Maximum.boundary`."""
        if not (self.arrival_rate and self.service_rate and self.corrective and self.preventive):
            raise NoEstimateError(f"The log does not describe the whole server: {'; '.join(self.lacks)}.")
        size, factors = self.life.coordinates.size, self._errors
        factors[factors > 0] *= Z95 * direction[size:]
        arrivals, services, corrective, preventive = np.exp(factors).tolist()
        rates = self.arrival_rate.value * arrivals, self.service_rate.value * services
        down = self.corrective.duration.stretched(corrective), self.preventive.duration.stretched(preventive)
        return Server(*rates, self.life.law_at(direction[:size]), *down)


def fit_server(
    histories: Histories,
    jobs: pd.DataFrame | None = None,
    *,
    family: str = "weibull",
    duration_family: str = "auto",
    arrival_rate: float | None = None,
    service_rate: float | None = None,
    inspection_interval: float | None = None,
) -> ServerFit:
    """Fit one cohort, or raise `NoEstimateError` if it gives no life law. Given rates override the log."""
    if family not in LIFETIME_FAMILIES:
        raise ValueError(f"unknown family {family!r}: choose from {', '.join(LIFETIME_FAMILIES)}")
    if not all(0 < rate < np.inf for rate in (arrival_rate, service_rate) if rate is not None):
        raise ValueError("the arrival and service rates must be finite and above zero")
    log = server_log(histories)
    outages = log.outages
    if log.overlaps > len(outages) / 2:
        raise NoEstimateError(
            "Most events fall inside the outage before them. Check that delay and downtime are in the same "
            "unit as time, and that time keeps running during outages."
        )
    life = fit_law(log.exposure, family)
    corrective, preventive = (
        fit_repair_time(floats(lengths), duration_family) if lengths.notna().any() else None
        for lengths in (outages["downtime"][outages[kind]] for kind in ("failed", "stopped"))
    )
    rates = None
    if jobs is not None and len(jobs):
        down = float(outages["down"] @ outages["weight"])
        covering = _surely_covering(log, histories, inspection_interval)
        rates = fit_job_rates(jobs, covering, down / (down + float(log.exposure.time_at_risk[0])))
    arrivals = Measured(arrival_rate) if arrival_rate else rates.arrival_rate if rates else None
    services = Measured(service_rate) if service_rate else rates.service_rate if rates else None
    return ServerFit(log, life, corrective, preventive, arrivals, services, rates)


def _surely_covering(log: ServerLog, histories: Histories, inspection_interval: float | None) -> pd.DataFrame:
    """The outages by asset name, widened by what rounding or an unlogged delay may hide.

    A planned stop is not widened backwards, since the time before it may have been chosen for being quiet.
    """
    outages, step = log.outages, float(histories.resolution[0])
    failed = outages["failed"].to_numpy()
    hidden = (inspection_interval or 0.0) * (failed & outages["delay"].isna().to_numpy())
    before, after = step * failed, 2 * step + hidden
    if np.sum(before + after) > 0.6 * log.exposure.time_at_risk[0]:
        before = after = np.zeros(len(outages))
    names = histories.assets["name"].to_numpy(dtype=object)[outages["asset"]]
    return outages.assign(asset=names, time=outages["time"] - before, down=outages["down"] + before + after)
