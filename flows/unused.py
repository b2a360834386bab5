"""Settings that the records give no way to apply. None is passed over in silence."""

from collections.abc import Mapping

from ..analysis.branching.settings import BranchingSettings
from ..analysis.economic_settings import RESALE_MODELS
from ..analysis.pooling_settings import WEIBULL_MODELS, PoolingSettings
from ..analysis.registry import MODELS
from ..analysis.server.settings import ServerSettings
from ..analysis.settings import CohortSettings
from ..analysis.shock.settings import ShockSettings
from ..warehouse.errors import InputError
from ..warehouse.text import listed, quoted, suggestion, word_key
from ..warehouse.traits import Traits
from .settings import Settings

_READERS = {
    **dict.fromkeys(ServerSettings.model_fields, ("server",)),
    **dict.fromkeys(ShockSettings.model_fields, ("shock",)),
    **dict.fromkeys(BranchingSettings.model_fields, ("branching",)),
    "kijima_type": ("kijima",),
    "frailty": ("nhpp",),
}
"""The keys that only some models read, and that the defaults may hold for cohorts to come."""
_OF_THE_ADVICE = {
    **dict.fromkeys(PoolingSettings.model_fields, WEIBULL_MODELS),
    **dict.fromkeys(("resale_value", "resale_decay"), RESALE_MODELS),
    "downtime_cost": tuple(name for name in MODELS if name != "server"),
}
"""The same, but advice that left them out would mislead."""
_OF_THE_RECORDS = {"observed_until", "run_to_failure", "modes", "service_level"}


def _keys(table: CohortSettings) -> list[str]:
    """Those that say something. A mode's cost is a key of its own."""
    given = table.model_dump(exclude_defaults=True).keys() & {*_READERS, *_OF_THE_ADVICE, *_OF_THE_RECORDS}
    return [*sorted(given - {"modes"}), *(f"modes.{name}" for name in table.modes)]


def _why_not(key: str, settings: CohortSettings, records: Traits) -> str:
    """Why the key does nothing for a cohort, or nothing if it may."""
    if key.startswith("modes."):
        if word_key(mode := key.removeprefix("modes.")) in map(word_key, records.modes):
            return ""
        hint = suggestion(mode, records.modes) if records.modes else " Map a column to mode under [columns]."
        return f"no failure has the mode {quoted(mode)}.{hint}"
    if key == "observed_until":
        return "a table of lives gives each one's end in duration." * (
            records.only_lives and not settings.fleet_size
        )
    if key == "run_to_failure":
        return "it is for a table of lives, and this is an event log." * (not records.any_lives)
    if key == "service_level":
        return "it needs a lead_time." * (settings.lead_time is None)
    if key == "resale_decay" and settings.resale_value is None:
        return "it needs a resale_value."
    if key == "pool" and not settings.pool:
        return ""
    if key in PoolingSettings.model_fields and not settings.allows_prior:
        return "it is for a Weibull law, with no other family and no frailty."
    models = (_READERS | _OF_THE_ADVICE)[key]
    if settings.model == "auto":
        possible = ("lifetime" in models or not records.only_lives) and (
            records.has_damage or models != ("shock",)
        )
    else:
        possible = settings.model in models
    return f"it is read only by the model {' or '.join(models)}." * (not possible)


def names_any(settings: Settings) -> bool:
    """Whether `check_use` has anything to look at."""
    return any(_keys(table) for table in (settings.defaults, *settings.cohorts.values()))


def check_use(settings: Settings, cohorts: Mapping[str, Traits]) -> list[str]:
    """Refuse a key that applies to none of the cohorts under its table, and give any warnings.

    The defaults may hold keys for models that no cohort has today, so those only bring a warning.
    """
    under: dict[str | None, list[str]] = {None: list(cohorts)}
    for cohort in cohorts:
        for name in settings.tables_of(cohort):
            under.setdefault(name, []).append(cohort)
    idle = []
    for title, names in under.items():
        for key in _keys(settings.defaults if title is None else settings.cohorts[title]):
            reasons = [_why_not(key, settings.for_cohort(name), cohorts[name]) for name in names]
            if not reasons or not all(reasons):
                continue
            if title is None and key in _READERS:
                idle.append(key)
                continue
            table = "defaults" if title is None else f"cohorts.{quoted(title)}"
            raise InputError(
                f"{quoted(key)} under [{table}] does not apply: {max(reasons, key=len)} Correct or remove it."
            )
    return [f"No cohort has a model that reads these keys of [defaults]: {listed(idle)}."] * bool(idle)
