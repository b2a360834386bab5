"""Accelerated failure time regression for one cohort: covariates x stretch a life by exp(x . effects).

lifelines fits lives of the families that it has. It can return nonsense in silence, so its answer is checked
to be a maximum of the likelihood in `surfaces`, which also gives the region behind every interval. That
likelihood is searched directly for intensities, frailty, censored intervals and the other families.
"""

import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
import scipy

from ...models.arrays import Array, floats
from ...models.lifetime.laws import Lifetime
from ..exposure import Exposure
from ..groups import total
from ..likelihood import Estimate, NoEstimateError
from .covariates import Design, is_number, level_name
from .laws import fit_law
from .stack import LawStack
from .surfaces import log_likelihood

_FITTERS = {
    "weibull": ("WeibullAFTFitter", "rho_", 1, "lambda_"),
    "lognormal": ("LogNormalAFTFitter", "sigma_", -1, "mu_"),
    "loglogistic": ("LogLogisticAFTFitter", "beta_", 1, "alpha_"),
}
"""Each family's fitter, the parameter that gives its log shape, with what sign, and that of its log scale."""
_MOST_LIVES = 20_000  # beyond this lifelines takes seconds, where the direct search starts from a sample
_FAILURES_EACH = 3  # for each effect; with fewer, the effects fit the failures' accidents and the shape soars
_UNLIKELY = -np.log(0.05)  # failures to expect, for none at all to have a chance of 5%
_LOG_STRETCH = 30.0  # the ends of the search for a bound


@dataclass(frozen=True)
class Regression(LawStack):
    """Its laws have an entry for each profile."""

    design: Design
    offset: Array
    """The log stretch of each profile on top of its effects: zero unless nothing has failed at its level."""
    bounds: tuple[Estimate, ...]
    remarks: tuple[str, ...]
    used: tuple[str, ...]
    """The covariates that move its laws."""
    whole: float = np.nan
    """The log-likelihood of all the records, those of such levels too, at the laws that the advice uses."""

    @property
    def log_likelihood(self) -> Array:
        return floats([self.whole])

    def take(self, positions: Array) -> "Regression":
        return self

    def effects(self, parameters: Array) -> Array:
        first = self.fitted[0].coordinates.size
        return parameters[first : first + len(self.design.names)]

    def summary(self) -> pd.DataFrame:
        maximum, rows = self.fitted[0].maximum, []
        places = self.effects(np.arange(self.dimension))
        for index, name, unit in zip(places, self.design.names, self.design.units, strict=True):
            values = [maximum.parameters[index], *maximum.wald_interval(index), maximum.standard_error(index)]
            rows.append(Estimate(f"effect[{name}]", *floats(values) / unit))
        effects = [{"cohort": 0, **asdict(one)} for one in (*rows, *self.bounds)]
        return pd.DataFrame([*super().summary().to_dict("records"), *effects])

    def law_at(self, direction: Array) -> Lifetime:
        fit = self.fitted[0]
        parameters = fit.maximum.boundary(direction[0])
        stretch = np.exp(self.design.matrix @ self.effects(parameters) + self.offset)
        return fit.coordinates.law(parameters).stretched(stretch)


@dataclass(frozen=True)
class Covariates:
    """Each profile's values and its share of the cohort, and the profile of each span of an exposure."""

    values: pd.DataFrame
    share: Array
    of_span: Array
    are_lives: bool
    shown: Array | None = None
    """The profiles to give laws for, if not all."""

    def regress(self, exposure: Exposure, family: str, frailty: bool = False, cause: str = "") -> LawStack:
        """With as many of the covariates, in their order, as the records can support."""
        exposure, names = replace(exposure, span=np.arange(len(self.of_span))), list(self.values)
        for kept in range(len(names), -1, -1):
            try:
                fit = self._fitted(exposure, self.values[names[:kept]], family, frailty, cause)
            except NoEstimateError as error:
                reason = str(error)
                continue
            if fit.converged.all() or not kept:
                left = " or ".join(names[kept:])
                remark = f"The failures{cause} cannot fix an effect of {left}, so none is fitted."
                return replace(fit, remarks=(*fit.remarks, remark * bool(left)))
        return LawStack((reason,))

    def _fitted(
        self, exposure: Exposure, values: pd.DataFrame, family: str, frailty: bool, cause: str
    ) -> Regression:
        """A level at which nothing failed has no finite effect, and in the limit says nothing of the rest."""
        failures = total(self.of_span[exposure.failure_span], exposure.failure_count, len(values))
        unfailed = list(_unfailed_levels(values, self.share, failures))
        failing = ~np.any([marks for _, _, marks in unfailed] or [np.zeros(len(values))], axis=0)
        design = Design.of(values, self.share * failing, failures)
        if failures.sum() < _FAILURES_EACH * len(design.names):
            raise NoEstimateError("There are too few failures for the covariates.")
        used, matrix = replace(exposure, weight=exposure.weight * failing[self.of_span]), design.matrix
        start = _by_lifelines(used, matrix[self.of_span], family) if self.are_lives and not frailty else None
        fit = fit_law(used, family, matrix[self.of_span], frailty, start)
        moving = (*design.covariates, *(name for name, _, _ in unfailed))
        found = Regression((fit,), design, np.zeros(len(values)), (), tuple(design.remarks), moving)
        for name, level, marks in unfailed:
            found = self._bounded(found, exposure, name, level, marks, cause)
        stretch = np.exp(found.design.matrix @ found.effects(fit.maximum.parameters) + found.offset)
        whole = log_likelihood(fit.law, exposure, stretch[self.of_span], fit.frailty_variance or None)
        shown = slice(None) if self.shown is None else self.shown
        design = replace(design, matrix=found.design.matrix[shown])
        return replace(found, design=design, offset=found.offset[shown], whole=float(whole))

    def _bounded(
        self, found: Regression, exposure: Exposure, name: str, level: str, marks: Array, cause: str
    ) -> Regression:
        """Give such a level the longest life of the others, or its own lower 95% bound if that is longer."""
        fit, design = found.fitted[0], found.design
        effects, own = found.effects(fit.maximum.parameters), np.isin(design.covariates, [name])
        matrix, rest = design.matrix.copy(), design.matrix[:, ~own] @ effects[~own] + found.offset
        lives, spans = design.matrix[:, own] @ effects[own], np.flatnonzero(marks[self.of_span])

        def expected(effect: float) -> float:
            law = fit.law.stretched(np.exp(rest[self.of_span[spans]] + effect))
            hazard = law.cumulative_hazard(exposure.stop[spans]) - law.cumulative_hazard(
                exposure.start[spans]
            )
            return float(np.minimum(hazard @ exposure.weight[spans], 1e300))

        opening = f"Nothing has failed{cause} where {name} is {level}"
        if expected(0.0) < 1:  # no failure is the likeliest outcome for an average level too
            matrix[np.ix_(marks, own)] = 0.0
            remark = f"{opening}, but that has served too little to tell, and is taken as average."
            return replace(found, design=replace(design, matrix=matrix), remarks=(*found.remarks, remark))
        bound = -np.inf
        if expected(-_LOG_STRETCH) > _UNLIKELY > expected(_LOG_STRETCH):
            bound = scipy.optimize.brentq(
                lambda effect: expected(effect) - _UNLIKELY, -_LOG_STRETCH, _LOG_STRETCH
            )
        others = np.flatnonzero(~marks & (self.share > 0))
        longest = others[np.argmax(lives[others])]
        matrix[np.ix_(marks, own)] = matrix[longest, own]
        remark = f"{opening}, so its threshold is only a bound: " + (
            "that of the shortest life which its records allow."
            if bound > lives[longest]
            else "it is taken to last as long as the best of the rest."
        )
        reference = float(design.matrix[:, own].min(axis=0, initial=0.0) @ effects[own])
        return replace(
            found,
            design=replace(design, matrix=matrix),
            offset=found.offset + marks * max(bound - lives[longest], 0.0),
            bounds=(*found.bounds, Estimate(f"effect[{name}={level}]", np.nan, bound - reference)),
            remarks=(*found.remarks, remark),
        )


def _unfailed_levels(values: pd.DataFrame, share: Array, failures: Array) -> Iterator[tuple[str, str, Array]]:
    """Covariate, level, and marks on its profiles. A number that takes only two values has levels too."""
    for name, own in values.items():
        by_level = (
            pd.Series(failures[share > 0]).groupby(own[share > 0].to_numpy(object, na_value=None)).sum()
        )
        if by_level.any() and (len(by_level) == 2 or not is_number(own)):
            for level in by_level.index[by_level == 0]:
                yield str(name), level_name(level), own.eq(level).to_numpy(bool, na_value=False)


def _by_lifelines(lives: Exposure, matrix: Array, family: str) -> Array | None:
    """The log shape, the log scale and the effects; None where lifelines has no fitter or finds no answer."""
    if (
        family not in _FITTERS
        or lives.failed_after is not None
        or not 0 < matrix.size <= _MOST_LIVES * len(matrix.T)
    ):
        return None
    import lifelines

    assert lives.failure_span is not None
    fitter, shape, sign, scale = _FITTERS[family]
    names, unit = [f"x{column}" for column in range(len(matrix.T))], float(np.median(lives.failure_age))
    table = pd.DataFrame(matrix, columns=names).assign(
        entry=lives.start / unit,
        age=lives.stop / unit,
        weight=lives.weight,
        failed=np.bincount(lives.failure_span, minlength=len(matrix)) > 0,
    )
    table = table[(table["weight"] > 0) & (table["age"] > table["entry"])]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its answer is checked, whether or not it warns
        try:
            fit = getattr(lifelines, fitter)().fit(
                table, "age", "failed", weights_col="weight", entry_col="entry"
            )
        except (ValueError, np.linalg.LinAlgError):  # its ConvergenceError is a ValueError
            return None
    found = fit.params_
    return floats(
        [sign * found[shape, "Intercept"], found[scale, "Intercept"] + np.log(unit), *found[scale][names]]
    )
