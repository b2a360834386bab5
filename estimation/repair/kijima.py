"""Maximum likelihood for Kijima's virtual-age models.

Between repairs an asset fails at the hazard of its virtual age, which grows with time. A repair at age t
leaves it at q t (type I) or at q times what it was (type II). Given q the virtual ages are known, so each
gap is a truncated lifetime.

Repairs during a time u that nobody watched are allowed for by one more parameter, a rate r: the last of
them is taken to lie (1 - exp(-r u)) / r before the end of that time. Under type II, where any number of
repairs count, the virtual age instead moves from what it was towards 1 / r at the same pace.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.arrays import Array, floats
from ...models.compiled import compiled
from ...models.repair import Kijima
from ..display.drawing import Charts
from ..display.fitted import Displayed
from ..display.repair import repair_charts
from ..histories import Histories
from ..lifetime.laws import LawCoordinates
from ..likelihood import Estimate, LikelihoodFit, Maximum, NoEstimateError, rough_maximum
from .fitting import INSIDE, SAMPLE_STEPS, law_coordinates, law_start, polished, promising, share_estimate
from .law_table import COLUMNS, LawTable, law_table, read_law
from .log import FAILURE, OPEN, RepairLog


@dataclass(frozen=True, repr=False)
class KijimaFit(LikelihoodFit, Displayed):
    """A fitted model. Its coordinates are the law's, the age factor and, if needed, the unseen rate."""

    model: Kijima
    log: RepairLog
    coordinates: LawCoordinates
    maximum: Maximum

    @cached_property
    def estimates(self) -> list[Estimate]:
        factor = share_estimate(self.maximum, self.coordinates.size, "age_factor")
        return [*self.coordinates.estimates(self.maximum), factor]

    def _title(self) -> str:
        return f"type {self.model.kijima_type}, {self.coordinates.family}, {self.log.failed.sum():,} failures"

    def _charts(self, cohort: int) -> Charts:
        return repair_charts(self.log, self.model.lifetime, self.virtual_ages(self.model))

    def model_at(self, direction: Array) -> Kijima:
        """The model on the boundary of the 95% region, as in `Maximum.boundary`."""
        point, law = self.maximum.boundary(direction), self.coordinates
        return Kijima(law.law(point), float(point[law.size]), self.model.kijima_type)

    def virtual_ages(self, model: Kijima) -> Array:
        """The virtual age on reaching each step of the log, under this model's age factor."""
        point = self.maximum.parameters.copy()
        point[self.coordinates.size] = model.age_factor
        return _Surface(self.log, self.coordinates, model.kijima_type, slice(None)).run(point, False)[2]


def fit_kijima(histories: Histories | RepairLog, kijima_type: int = 1, family: str = "weibull") -> KijimaFit:
    """Fit one cohort, or raise `NoEstimateError`."""
    if kijima_type not in (1, 2):
        raise ValueError("the Kijima type must be 1 or 2")
    log = histories if isinstance(histories, RepairLog) else RepairLog.of(histories)
    coordinates = law_coordinates(log, family)
    if not log.repairs_followed:
        raise NoEstimateError("No asset was watched after a repair, so the log cannot show what repairs do.")
    extra = int(log.unseen.any())
    bounds = [*coordinates.bounds, (0.0, 1.0), *[(0.0, 10.0)] * extra]
    sample = log.sample(SAMPLE_STEPS)
    part, whole = (_Surface(log, coordinates, kijima_type, steps) for steps in (sample, slice(None)))
    # There can be a maximum towards each end of the factor's range, and a sample can rank the two wrongly.
    ends = ([part.start(factor, extra) for factor in end] for end in ((0.002, 0.03), (0.3, 0.95)))
    low, high = (rough_maximum(part, promising(part, starts), bounds, part.score)[0] for starts in ends)
    start = max(low, high, key=part)
    if abs(low - high)[coordinates.size] > 0.05:  # searches that reach one maximum end closer than this
        start, _ = rough_maximum(whole, promising(whole, [low, high]), bounds, whole.score)
    maximum = polished(whole, part, start, bounds, len(sample) / len(log.step))
    point = maximum.parameters
    model = Kijima(coordinates.law(point), float(point[coordinates.size]), kijima_type)
    return KijimaFit(model, log, coordinates, maximum)


class _Surface:
    """The log-likelihood of some of the log's steps."""

    def __init__(
        self, log: RepairLog, coordinates: LawCoordinates, kijima_type: int, steps: Array | slice
    ) -> None:
        self.log, self.coordinates, self.kijima_type, self.chosen = log, coordinates, kijima_type, steps
        self.steps = log.step[steps], log.age[steps], log.fresh[steps], log.weight[steps]

    def run(self, point: Array, slopes: bool) -> tuple[float, Array, Array]:
        size, log = self.coordinates.size, self.log
        try:
            law = law_table(self.coordinates, point, log.age_range, slopes)
        except ValueError:  # a parameter has overflowed
            return -np.inf, np.zeros(len(point)), np.zeros(0)
        factor = max(float(point[size]), INSIDE if slopes else 0.0)
        rate = max(float(point[-1]), INSIDE) / log.mean_gap if len(point) > size + 1 else 0.0
        total, gradient, ages = _likelihood(self.steps, law, factor, self.kijima_type, rate)
        gradient[3] /= log.mean_gap
        return total, np.concatenate([gradient[:size], gradient[2:]])[: len(point)], ages

    def __call__(self, point: Array) -> float:
        return self.run(point, False)[0]

    def score(self, point: Array) -> tuple[float, Array]:
        return self.run(point, True)[:2]

    def start(self, factor: float, extra: int) -> Array:
        repair = [factor, *[1 - factor] * extra]
        ages = self.run(floats([*self.coordinates.start(self.coordinates.unit), *repair]), False)[2]
        entries = np.maximum(ages - self.log.watched[self.chosen], 0.0)
        law = law_start(self.coordinates, ages[self.log.failed[self.chosen]], entries, ages)
        return floats([*law, *repair])


@compiled(error_model="numpy")
def _likelihood(
    steps: tuple[Array, Array, Array, Array], law: LawTable, factor: float, kijima_type: int, rate: float
) -> tuple[float, Array, Array]:
    """The log-likelihood; its gradient by the law's coordinates, factor and rate; the virtual ages."""
    (step, age, fresh, weight), (table, first_row, per_row) = steps, law
    reached, gradient, read = np.empty(len(step)), np.zeros(4), np.zeros(COLUMNS)
    total, virtual, by_factor, by_rate, before = 0.0, 0.0, 0.0, 0.0, 0.0
    for index in range(len(step)):
        if fresh[index]:
            virtual, by_factor, by_rate, before = 0.0, 0.0, 0.0, 0.0
        gap, failed = age[index] - before, step[index] == FAILURE
        if step[index] == OPEN and rate * gap > 0:
            untouched, since = np.exp(-rate * gap), -np.expm1(-rate * gap) / rate
            since_by_rate = (gap * untouched - since) / rate if rate * gap > 1e-6 else -(gap**2) / 2
            kept = (before * (1 - untouched) + gap - since) if kijima_type == 1 else 0.0
            kept_by_rate = (before * gap * untouched - since_by_rate) if kijima_type == 1 else 0.0
            by_rate = (by_rate - gap * virtual) * untouched + since_by_rate + factor * kept_by_rate
            virtual, by_factor = virtual * untouched + since + factor * kept, by_factor * untouched + kept
        elif step[index] == OPEN:
            virtual += gap
        elif gap > 0 or failed:
            for end in range(2):  # the gap's start, then its finish
                virtual += gap * end
                if virtual > 0:
                    read_law(table, (np.log(virtual) - first_row) * per_row, read)
                    hazard, fails = weight[index] * read[0] * (1 - 2 * end), failed * end
                    by_age = (hazard * read[6] + fails * read[7]) / virtual
                    total += hazard + (read[1] if fails else 0.0)
                    gradient[0] += hazard * read[2] + fails * read[3]
                    gradient[1] += hazard * read[4] + fails * read[5]
                    gradient[2] += by_age * by_factor
                    gradient[3] += by_age * by_rate
        reached[index], before = virtual, age[index]
        if failed and kijima_type == 1:
            virtual, by_factor, by_rate = factor * before, before, 0.0
        elif failed:
            virtual, by_factor, by_rate = factor * virtual, virtual + factor * by_factor, factor * by_rate
    return total, gradient, reached
