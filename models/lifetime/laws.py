"""Lifetime laws.

A law is given by its cumulative hazard, so the same object serves as the intensity of a Poisson
process: a Weibull law is the power-law process. Parameters may be arrays, one entry for each cohort,
and broadcast against ages.

A new family is one subclass of `ShapeAndScale`, or of `Lifetime`, with `family`, `cumulative_hazard` and
`log_hazard`. `@offered` makes it known to settings, fits and problems. The other methods have numerical
defaults, which a family overrides where it has a formula.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from scipy import special

from ..arrays import Array, Numbers, floats
from ..quadrature import integrate
from ..roots import bracketed_root

# Ages of zero and infinity are ordinary arguments here, and their limits are what IEEE arithmetic gives.
limits = np.errstate(divide="ignore", over="ignore", invalid="ignore")
_NEGLIGIBLE = 45.0  # a cumulative hazard past which survival adds nothing to an integral
_LOG_AGES = (-230.0, 230.0)  # 1e-100 to 1e100: wide of any unit of time, and clear of overflow

LawT = TypeVar("LawT", bound="Lifetime")
LIFETIME_FAMILIES: dict[str, type["Lifetime"]] = {}
INTENSITY_FAMILIES: dict[str, type["Lifetime"]] = {}


@cache
def _parameter_names(law: Any) -> tuple[str, ...]:
    return tuple(field.name for field in fields(law))


@dataclass(frozen=True)
class Lifetime(ABC):
    """The law of the age at which a new asset fails."""

    family: ClassVar[str]
    signed: ClassVar[tuple[str, ...]] = ()
    """Parameters that may be zero or negative."""
    shares: ClassVar[tuple[str, ...]] = ()
    """Parameters that must be below 1."""
    intensity_only: ClassVar[bool] = False
    search_bounds: ClassVar[tuple[tuple[float, float], ...]] = ((-5.0, 5.5), (-60.0, 60.0))
    """For each coordinate, the ends of a fit's search, not of what is possible."""
    real_bounds: ClassVar[tuple[int, ...]] = ()
    """The coordinates whose ends are real after all, so that an estimate may rest there."""
    extra_parameters: ClassVar[int] = 0
    """How many more it counts as having, when families are compared."""
    anchor: ClassVar[Literal["youngest", "typical", "oldest"]] = "typical"
    """The age in the records that `from_coordinates` takes as its unit."""

    @classmethod
    def is_textbook(cls) -> bool:
        """A law of more than two parameters follows the records closely, and says little beyond them."""
        return len(cls.search_bounds) <= 2

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: Numbers) -> Self:
        """The law at coordinates that are of order one and nearly independent, which is what a fit needs."""
        return cls(*np.exp(coordinates)).stretched(unit)

    @classmethod
    def coordinates_like(cls, shape: float, log_scale: float) -> list[float]:
        """Roughly those of a Weibull law, whose scale is in units."""
        return [float(np.log(shape)), log_scale][-len(cls.search_bounds) :]

    @classmethod
    def starting_points(cls, log_ages: Array, log_gap: float) -> list[Array]:
        """Groups of coordinates. A fit searches from the likeliest of each group.

        It is given the logarithms, in units, of every second percentile of failure age and of the mean gap.
        """
        guesses = (1.0, log_gap), (3.0, (log_gap + float(log_ages.mean())) / 2)
        return [floats([cls.coordinates_like(*guess) for guess in guesses])]

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            given = np.asarray(value)
            least, most = -np.inf if name in self.signed else 0, 1 if name in self.shares else np.inf
            # Fits make thousands of laws, so a sound one passes in one step.
            if np.count_nonzero((given > least) & (given < most)) == given.size:
                continue
            if not np.isfinite(given).all():
                raise ValueError(f"the {name} of a {self.family} law must be a finite number")
            limit = "below 1" if np.all(given > least) else "above zero"
            raise ValueError(f"the {name} of a {self.family} law must be {limit}")

    @classmethod
    def unchecked(cls, *values: Numbers) -> Self:
        """From parameters that are known to be sound. Checking them takes longer than most uses of a law."""
        law = object.__new__(cls)
        vars(law).update(zip(_parameter_names(cls), values, strict=True))
        return law

    @property
    def parameters(self) -> dict[str, Numbers]:
        return {name: getattr(self, name) for name in _parameter_names(type(self))}

    def take(self, index: Any) -> Self:
        """The law whose parameter arrays are indexed by `index`. Single numbers stay as they are."""
        values = self.parameters.values()
        return self.unchecked(*(floats(value)[index] if np.ndim(value) else value for value in values))

    @abstractmethod
    def cumulative_hazard(self, age: Numbers) -> Array: ...

    @abstractmethod
    def log_hazard(self, age: Numbers) -> Array: ...

    @limits
    def age_at(self, cumulative_hazard: Numbers) -> Array:
        """The inverse of `cumulative_hazard`; infinite where that is never reached."""
        target = np.log(floats(cumulative_hazard) + 0 * self.cumulative_hazard(0.0))

        def excess(log_age: Array) -> Array:
            return floats(np.clip(np.log(self.cumulative_hazard(np.exp(log_age))) - target, -1e3, 1e3))

        low, high = (np.full(target.shape, end) for end in _LOG_AGES)
        log_age, found = bracketed_root(excess, low, high)
        return np.where(
            found, np.exp(log_age), np.where((excess(high) > 0) | (target == -np.inf), 0.0, np.inf)
        )

    @abstractmethod
    def stretched(self, factor: Numbers) -> Self:
        """The law of a life `factor` times as long."""

    @property
    def limiting_hazard(self) -> Array:
        """The hazard at great ages, which may be zero or infinite."""
        far, further = (self.log_hazard(self.age_at(1.0) * factor) for factor in (1e7, 1e8))
        return np.select([np.isclose(far, further), further < far], [np.exp(far), 0.0], np.inf)

    @property
    def hazard_rises(self) -> Array:
        """Whether the hazard is known never to fall."""
        return np.full(np.shape(self.cumulative_hazard(0.0)), False)

    @limits
    def hazard(self, age: Numbers) -> Array:
        return floats(np.exp(self.log_hazard(age)))

    def survival(self, age: Numbers) -> Array:
        return floats(np.exp(-self.cumulative_hazard(age)))

    def failure_probability(self, age: Numbers) -> Array:
        return floats(-np.expm1(-self.cumulative_hazard(age)))

    def log_density(self, age: Numbers) -> Array:
        return floats(self.log_hazard(age) - self.cumulative_hazard(age))

    def restricted_mean(self, age: Numbers, discount_rate: float = 0.0) -> Array:
        """The expected time in service up to `age`, discounted if a rate is given."""
        if not discount_rate:
            return self._restricted_mean(floats(age))
        return self._integrated_survival(floats(age), discount_rate)

    def _restricted_mean(self, age: Array) -> Array:
        return self._integrated_survival(age, 0.0)

    @cached_property
    def _last_age(self) -> Array:
        return self.age_at(_NEGLIGIBLE)

    def last_age_by(self, age: Array, discount_rate: float) -> Array:
        """Where an integral of survival up to `age` may stop."""
        upper = np.minimum(age, self._last_age)
        return floats(np.minimum(upper, _NEGLIGIBLE / discount_rate) if discount_rate else upper)

    def _integrated_survival(self, age: Array, discount_rate: float) -> Array:
        upper = self.last_age_by(age, discount_rate)
        return integrate(lambda x: np.exp(-self.cumulative_hazard(x) - discount_rate * x), upper)

    @property
    def mean(self) -> Array:
        return self.restricted_mean(np.inf)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...], age: Numbers = 0.0) -> Array:
        """Ages at failure of assets that are working at `age`."""
        return self.age_at(self.cumulative_hazard(age) + rng.exponential(size=size))


def offered(law: type[LawT]) -> type[LawT]:
    INTENSITY_FAMILIES[law.family] = law
    if not law.intensity_only:
        LIFETIME_FAMILIES[law.family] = law
    return law


@dataclass(frozen=True)
class ShapeAndScale(Lifetime):
    shape: Numbers
    scale: Numbers

    def stretched(self, factor: Numbers) -> Self:
        return replace(self, scale=self.scale * factor)


@offered
@dataclass(frozen=True)
class Weibull(ShapeAndScale):
    """Cumulative hazard (age / scale) ** shape."""

    family: ClassVar[str] = "weibull"

    @limits
    def cumulative_hazard(self, age: Numbers) -> Array:
        return floats((floats(age) / self.scale) ** self.shape)

    @limits
    def log_hazard(self, age: Numbers) -> Array:
        power = (self.shape - 1) * np.log(floats(age) / self.scale)
        if np.isnan(power).any():  # a constant hazard at an age of zero or infinity; xlogy is slow
            power = special.xlogy(self.shape - 1, floats(age) / self.scale)
        return floats(np.log(self.shape / self.scale) + power)

    @limits
    def age_at(self, cumulative_hazard: Numbers) -> Array:
        return floats(self.scale * floats(cumulative_hazard) ** (1 / self.shape))

    @property
    def limiting_hazard(self) -> Array:
        return np.where(floats(self.shape) == 1, 1 / self.scale, np.where(self.hazard_rises, np.inf, 0.0))

    @property
    def hazard_rises(self) -> Array:
        return np.asarray(floats(self.shape) >= 1)

    @limits
    def _restricted_mean(self, age: Array) -> Array:
        hazard = self.cumulative_hazard(age)
        whole = self.scale * special.gamma(1 + 1 / self.shape)
        # A steep law's cumulative hazard underflows at ages that are still well above zero.
        return np.where(hazard < 1e-100, age, whole * special.gammainc(1 / self.shape, hazard))


@offered
@dataclass(frozen=True)
class Exponential(Lifetime):
    """A constant hazard of 1 / scale."""

    scale: Numbers
    family: ClassVar[str] = "exponential"
    search_bounds = Lifetime.search_bounds[1:]

    def cumulative_hazard(self, age: Numbers) -> Array:
        return floats(floats(age) / self.scale)

    def log_hazard(self, age: Numbers) -> Array:
        return floats(np.zeros_like(floats(age)) - np.log(self.scale))

    def age_at(self, cumulative_hazard: Numbers) -> Array:
        return floats(floats(cumulative_hazard) * self.scale)

    def stretched(self, factor: Numbers) -> Self:
        return replace(self, scale=self.scale * factor)

    @property
    def limiting_hazard(self) -> Array:
        return floats(1 / self.scale)

    @property
    def hazard_rises(self) -> Array:
        return np.full(np.shape(self.scale), True)

    def _restricted_mean(self, age: Array) -> Array:
        return floats(self.scale * self.failure_probability(age))


@offered
@dataclass(frozen=True)
class Gamma(ShapeAndScale):
    """The gamma law, with mean shape * scale."""

    family: ClassVar[str] = "gamma"
    search_bounds = ((-5.0, 9.0), Lifetime.search_bounds[1])  # its shape is about the square of Weibull's

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: Numbers) -> Self:
        return cls(np.exp(coordinates[0]), unit * np.exp(coordinates[1] - coordinates[0]))

    @limits
    def cumulative_hazard(self, age: Numbers) -> Array:
        shape, x = np.broadcast_arrays(floats(self.shape), floats(age) / self.scale)
        survival = special.gammaincc(shape, x)
        hazard = np.array(-np.log(survival))
        young = survival > 0.9
        hazard[young] = -np.log1p(-special.gammainc(shape[young], x[young]))
        far = (survival < 1e-280) & np.isfinite(x)
        if far.any():
            # Survival underflows; Legendre's continued fraction gives its logarithm.
            shape, x = shape[far], x[far]
            fraction = np.zeros_like(x)
            for term in range(30, 0, -1):
                fraction = term * (term - shape) / (x + 2 * term + 1 - shape - fraction)
            hazard[far] = x - shape * np.log(x) + special.gammaln(shape) + np.log(x + 1 - shape - fraction)
        return hazard

    @limits
    def log_density(self, age: Numbers) -> Array:
        x = floats(age) / self.scale
        return floats(special.xlogy(self.shape - 1, x) - x - special.gammaln(self.shape) - np.log(self.scale))

    @limits
    def log_hazard(self, age: Numbers) -> Array:
        return floats(self.log_density(age) + self.cumulative_hazard(age))

    @limits
    def age_at(self, cumulative_hazard: Numbers) -> Array:
        shape, scale, target = np.broadcast_arrays(self.shape, self.scale, floats(cumulative_hazard))
        x = np.empty(target.shape)
        young = target < 0.5
        x[young] = special.gammaincinv(shape[young], -np.expm1(-target[young]))
        x[~young] = special.gammainccinv(shape[~young], np.exp(-np.minimum(target[~young], 600)))
        far = target > 600
        if far.any():
            # The cumulative hazard is nearly straight here, so Newton's method needs no bracket.
            unit, goal = Gamma(shape[far], 1.0), target[far]
            root = x[far]
            for _ in range(8):
                root = root + (goal - unit.cumulative_hazard(root)) / np.clip(unit.hazard(root), 1e-3, 2)
            x[far] = np.where(np.isfinite(goal), root, np.inf)
        return floats(x * scale)

    @property
    def limiting_hazard(self) -> Array:
        return floats(1 / self.scale + 0 * self.shape)

    @property
    def hazard_rises(self) -> Array:
        return np.asarray(floats(self.shape) >= 1)

    @limits
    def _restricted_mean(self, age: Array) -> Array:
        failed = self.shape * self.scale * special.gammainc(self.shape + 1, age / self.scale)
        return floats(failed + np.where(np.isinf(age), 0.0, age * self.survival(age)))


@offered
@dataclass(frozen=True)
class Lognormal(Lifetime):
    """The logarithm of life is normal, with mean `mu` and standard deviation `sigma`."""

    mu: Numbers
    sigma: Numbers
    family: ClassVar[str] = "lognormal"
    signed: ClassVar[tuple[str, ...]] = ("mu",)

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: Numbers) -> Self:
        return cls(np.log(unit) + coordinates[1], np.exp(-coordinates[0]))

    @limits
    def _score(self, age: Numbers) -> Array:
        return floats((np.log(age) - self.mu) / self.sigma)

    def cumulative_hazard(self, age: Numbers) -> Array:
        return floats(-special.log_ndtr(-self._score(age)))

    @limits
    def log_hazard(self, age: Numbers) -> Array:
        score = self._score(age)
        density = -0.5 * score**2 - np.log(self.sigma * floats(age) * np.sqrt(2 * np.pi))
        return np.where(np.isfinite(score), density - special.log_ndtr(-score), -np.inf)

    @limits
    def age_at(self, cumulative_hazard: Numbers) -> Array:
        return floats(np.exp(self.mu - self.sigma * special.ndtri_exp(-floats(cumulative_hazard))))

    def stretched(self, factor: Numbers) -> Self:
        return replace(self, mu=self.mu + np.log(factor))

    @property
    def limiting_hazard(self) -> Array:
        return np.zeros(np.shape(self.mu + self.sigma))

    @limits
    def _restricted_mean(self, age: Array) -> Array:
        failed = np.exp(self.mu + self.sigma**2 / 2 + special.log_ndtr(self._score(age) - self.sigma))
        return floats(failed + np.where(np.isinf(age), 0.0, age * self.survival(age)))


@offered
@dataclass(frozen=True)
class Loglogistic(ShapeAndScale):
    """Survival 1 / (1 + (age / scale) ** shape). The mean is infinite unless the shape exceeds 1."""

    family: ClassVar[str] = "loglogistic"

    @limits
    def cumulative_hazard(self, age: Numbers) -> Array:
        return floats(np.logaddexp(0, self.shape * np.log(floats(age) / self.scale)))

    @limits
    def log_hazard(self, age: Numbers) -> Array:
        return floats(Weibull.unchecked(self.shape, self.scale).log_hazard(age) - self.cumulative_hazard(age))

    @limits
    def age_at(self, cumulative_hazard: Numbers) -> Array:
        target = floats(cumulative_hazard)
        return floats(self.scale * np.exp((target + np.log(-np.expm1(-target))) / self.shape))

    @property
    def limiting_hazard(self) -> Array:
        return np.zeros(np.shape(self.shape + self.scale))

    @limits
    def _restricted_mean(self, age: Array) -> Array:
        power = 1 / floats(self.shape)
        failed, survival = self.failure_probability(age), self.survival(age)
        share = np.where(
            failed < 0.5,
            special.betainc(power, 1 - power, failed),
            special.betaincc(1 - power, power, survival),
        )
        closed = floats(self.scale / np.sinc(power) * share)
        if np.all(power < 1):
            return closed
        # With no finite mean there is no beta function; integrate over log(1 + age / scale).
        upper = np.log1p(np.where(np.isinf(age), 0.0, age) / self.scale) + 0 * power
        heavy = integrate(lambda y: self.scale * np.exp(y) * self.survival(self.scale * np.expm1(y)), upper)
        return np.where(power < 1, closed, np.where(np.isinf(age), np.inf, heavy))


@offered
@dataclass(frozen=True)
class Gompertz(ShapeAndScale):
    """Cumulative hazard shape * (exp(age / scale) - 1), as in scipy."""

    family: ClassVar[str] = "gompertz"
    search_bounds = ((-9.0, 5.0), Lifetime.search_bounds[1])
    anchor = "oldest"

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: Numbers) -> Self:
        """The logarithms of the hazard's growth over one unit, and of its inverse at that age."""
        growth = np.exp(coordinates[0])
        return cls(np.exp(-growth - coordinates[1]) / growth, unit / growth)

    @limits
    def cumulative_hazard(self, age: Numbers) -> Array:
        return floats(self.shape * np.expm1(floats(age) / self.scale))

    def log_hazard(self, age: Numbers) -> Array:
        return floats(np.log(self.shape / self.scale) + floats(age) / self.scale)

    @limits
    def age_at(self, cumulative_hazard: Numbers) -> Array:
        return floats(self.scale * np.log1p(floats(cumulative_hazard) / self.shape))

    @property
    def limiting_hazard(self) -> Array:
        return np.full(np.shape(self.shape + self.scale), np.inf)

    @property
    def hazard_rises(self) -> Array:
        return np.full(np.shape(self.shape + self.scale), True)


@offered
@dataclass(frozen=True)
class LogLinear(Lifetime):
    """Failure rate initial_rate * exp(growth * age).

    This is an intensity for Poisson processes. With negative growth an asset may never fail, so it is
    not offered as a law of lives.
    """

    initial_rate: Numbers
    growth: Numbers
    family: ClassVar[str] = "loglinear"
    signed: ClassVar[tuple[str, ...]] = ("growth",)
    search_bounds = ((-200.0, 200.0), Lifetime.search_bounds[1])
    intensity_only = True
    anchor = "oldest"

    @classmethod
    def from_coordinates(cls, coordinates: Array, unit: Numbers) -> Self:
        return cls(np.exp(-coordinates[0] - coordinates[1]) / unit, coordinates[0] / unit)

    @classmethod
    def coordinates_like(cls, shape: float, log_scale: float) -> list[float]:
        return [shape - 1, log_scale]

    @limits
    def cumulative_hazard(self, age: Numbers) -> Array:
        growth = floats(self.growth)
        return floats(self.initial_rate * np.where(growth == 0, age, np.expm1(growth * age) / growth))

    def log_hazard(self, age: Numbers) -> Array:
        return floats(np.log(self.initial_rate) + self.growth * floats(age))

    @limits
    def age_at(self, cumulative_hazard: Numbers) -> Array:
        growth, steady = floats(self.growth), floats(cumulative_hazard) / self.initial_rate
        return np.where(growth == 0, steady, np.log1p(np.maximum(growth * steady, -1)) / growth)

    def stretched(self, factor: Numbers) -> Self:
        return replace(self, initial_rate=self.initial_rate / factor, growth=self.growth / factor)

    @property
    def limiting_hazard(self) -> Array:
        return np.where(floats(self.growth) == 0, self.initial_rate, np.where(self.hazard_rises, np.inf, 0.0))

    @property
    def hazard_rises(self) -> Array:
        return np.asarray(floats(self.growth) >= 0)
