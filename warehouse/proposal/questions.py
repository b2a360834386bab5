"""A log's mapping as settings: a header that leaves little doubt is mapped, and a guess is asked about."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..options import seconds_per_unit
from ..reading.dates import DAY, shown_format
from ..reading.layout import EVENT_LOG, JOB_LOG, LIFETIME_TABLE, ONLY_WHEN_MAPPED, OPTIONAL, PSEUDO, Headers
from ..text import quoted
from .codes import RENEWAL, SERVICE
from .mapping import Mapping
from .profiles import Profile
from .words import OF_DATES, guess_unit, key_of
from .writing import Decision, Entry, Setting

_MANY = 0.3  # of the assets: few fleets are bought so on the very day that their records begin
_NEEDED = {EVENT_LOG: ("asset", "time", "event"), LIFETIME_TABLE: ("duration", "failed"), JOB_LOG: ()}
_NUMBERS = ("cost", "count", "parts", "damage", "delay", "downtime", "queue", "entry")
_QUESTIONS = {
    "asset": "which column names the asset?",
    "time": "which column says when each event happened?",
    "duration": "is each row one life, and this its age at the end? If rows are events, map asset and time.",
    "event": "what does each row record?",
    "failed": "which column says whether the life ended in failure?",
    "cohort": "are the assets of several kinds, to be fitted apart? Until you say, all are one cohort.",
    "component": "does this name a part that fails and is renewed by itself? Each then has its own advice.",
    "mode": "does this name competing causes of failure? Each is then fitted, under one policy for the unit.",
    "meter": "is this the asset's cumulative meter?",
    "cost": "which column is what was paid?",
    "count": "does each row stand for this many events? A quantity of parts or hours does not.",
    "operator": "is this who runs the asset? Their habits are then compared.",
    "action": "is this the kind of repair? Each kind then has its own cost and effect.",
    "wear": "is this a cumulative reading of wear?",
    "installed": "was each asset new on this date?",
    "restored": "is this when the asset was back in service?",
    "downtime": "is this the length of the repair? If it is not in time_unit, give its unit under [units].",
    "retired": "does each asset's record end on this date?",
}


def columns(log: Mapping) -> Iterator[Entry]:
    spared = {"time": "gap", "event": "wear"}
    needed = [name for name in _NEEDED[log.kind] if spared.get(name) not in log.found]
    for name in dict.fromkeys([*needed, *log.found]):
        among = log.found.get(name, [])
        if name in log.guessed or not among:
            question = _QUESTIONS.get(name, f"which column is `{name}`?")
            # A cohort from the register is tried, as it costs the rows of assets that are not there.
            is_idle = name in ("cohort", "mode", "action", "operator", "count") and among[0].origin == "log"
            yield Decision(question, _options(log, name, among), not is_idle, "columns")
        elif name == "time" and (hours := [column for column in log.free if column.is_time_of_day]):
            yield Setting("columns", name, [among[0].header, hours[0].header])
        elif name in ONLY_WHEN_MAPPED or not Headers([among[0].header]).matching(name):
            yield Setting("columns", name, among[0].header)
    for column in log.free:  # a run would take these by their names
        name = key_of(column.header)
        is_unfit = name == "id" or (name in _NUMBERS and not column.is_numeric)
        if is_unfit and name in OPTIONAL[log.kind] and (name not in log.found or name in log.guessed):
            yield Setting("columns", name, [], f"not read: {column.shown(2)}")
        elif name == "duration" and log.kind == EVENT_LOG:
            yield Setting("columns", name, [], "not read: the rows are events, not lives")
    if (asset := log.first("asset")) and asset.is_named("id") and "id" not in log.found:
        yield Setting("columns", "id", [], "it is no order number")
    downtime = None if "downtime" in log.guessed else log.first("downtime")
    if downtime and seconds_per_unit(unit := guess_unit(downtime.header) or ""):
        yield Setting("units", "downtime", unit)
    if log.dates_beside and log.kind == EVENT_LOG:
        headers = {"time": log.dates_beside.header, "meter": log.found["time"][0].header}
        question = (
            f"is {quoted(headers['time'])} the date of each reading? Dates check the meter and time the work."
        )
        yield Decision(question, [[Setting("columns", *pair) for pair in headers.items()]], is_tried=False)


def _options(log: Mapping, name: str, among: Sequence[Profile]) -> list[list[Setting]]:
    options = [[Setting("columns", name, column.header, column.shown())] for column in among]
    if name == "installed":
        days = among[0].dates // DAY
        share = float(np.mean(days == days.min()))
        note = "no, only first seen" + (f": {share:.0%} appear on the first day" if share >= _MANY else "")
        seen = [Setting("columns", "observed_from", among[0].header, note)]
        options.insert(0 if share >= _MANY else len(options), seen)
    elif name == "asset" and not any(column.header in PSEUDO for column in among):
        options.append([Setting("constants", name, log.export.paths[0].stem, "all rows are of one asset")])
    elif name == "event" or (name == "failed" and not among):
        notes = {"failure": "every row is a failure"}
        if (time := log.first("time")) and time.filled < 1:
            notes["failure"] = f"every row with a {quoted(time.header)} is a failure"
        if name == "event" and log.export.subject == "maintenance":
            works = {"reading": SERVICE, "preventive": RENEWAL}
            notes = dict(sorted(works.items(), reverse="component" not in log.found)) | notes
        options += [[Setting("constants", name, event, note)] for event, note in notes.items()]
    return options


def clock(logs: Sequence[Mapping]) -> Iterator[Entry]:
    """The unit of time, the choice between calendar and meter, and the order of day and month."""
    clocks = [
        one for log in logs for name in ("time", "gap", "duration", "arrival") if (one := log.first(name))
    ]
    metered = [column for column in clocks if not column.is_dated and not column.is_named(OF_DATES)]
    meters = [column for log in logs if (column := log.first("meter"))]
    units = (guess_unit(column.header) for column in metered or meters)
    unit = next(filter(None, units), None)
    usual = "km" if any(column.is_named("odo.*|mileage") for column in metered or meters) else "hours"
    setting = Setting("", "time_unit", unit or usual, "" if unit else "or miles, cycles, years and so on")
    on_meter = Setting("", "clock", "meter", "with `meter` mapped")
    if metered:
        question = f"in what unit is {quoted(metered[0].header)}? It is days until you say."
        yield setting if unit else Decision(question, [[setting]], is_tried=False)
    elif not meters:
        yield Setting("", "time_unit", "days", "dates are converted to it")
    if meters or any(log.dates_beside and log.kind == EVENT_LOG for log in logs):
        question = "do the assets age by their meters, rather than by the calendar?"
        yield Decision(question, [[on_meter] if metered else [on_meter, setting]], is_tried=False)
    shown = {shown_format(column.column) for column in clocks if column.is_dated} - {None}
    if counted := next((column for column in clocks if column.counted_as), None):
        question = f"are the numbers in {quoted(counted.header)} dates, as a spreadsheet or Unix counts them?"
        yield Decision(question, [[Setting("", "date_format", str(counted.counted_as))]])
    elif len(shown) == 1:
        yield Setting("", "date_format", str(shown.pop()), "as these files show; a later one might not")
    if any("wear" in log.found and "event" not in log.found for log in logs):
        yield Decision(
            "no failures are logged. At what wear does an asset fail? Set failure_level.", home="defaults"
        )
