"""Reads the exports under the likeliest answers, and asks about whatever that shows."""

import math
import re
import tomllib
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np

from .. import schema
from ..errors import InputError
from ..ingest import ingest
from ..options import ReadOptions
from ..reading.table import Floats
from ..rejections import DEFAULT_SHARE, GRACE_ROWS
from .writing import Decision, Proposal, Setting

_REMEDY = re.compile(r'\b(date_format|decimal|encoding) = "([^"]+)"')
_MOST_TRIALS = 4  # each may settle one thing
_MOST_BYTES = 100_000_000  # a trial of more would take minutes
_WORK = ("failure", "preventive")
_LEAST_EVENTS = 10  # fewer show neither a rate nor a habit
_MISSED = 25  # events; a fleet that merely wears out seldom seems to have missed so many
_REPEATED = 0.1  # of the failures


def try_out(proposal: Proposal, paths: list[Path], folder: Path) -> None:
    """Whatever would stop a run, such as dates that read two ways, becomes a question."""
    if sum(path.stat().st_size for path in paths) > _MOST_BYTES:
        proposal.add(
            Setting("", value="The files are too large to try here. `hozen check` says what they lack.")
        )
        return
    for _ in range(_MOST_TRIALS):
        settings = tomllib.loads(proposal.text(trying=True)) | {"max_rejected_share": 1}
        options = {key: value for key, value in settings.items() if key in ReadOptions.model_fields}
        with TemporaryDirectory() as scratch, duckdb.connect(Path(scratch) / "trial.duckdb") as connection:
            schema.migrate(connection, folder)
            try:
                ingest(connection, 1, paths, ReadOptions.model_validate(options).anchored(folder))
            except InputError as error:
                message = str(error).replace(", or run `hozen init` on the file", "")
                for path in paths:
                    message = message.replace(str(path), path.name)
                remedies = [
                    [Setting("", *pair)] for pair in _REMEDY.findall(message) if pair[0] not in settings
                ]
                proposal.add(Decision(message, remedies))
                if remedies:
                    continue
            else:
                proposal.add(*_losses(connection), *_coverage(connection))
        return


def _losses(connection: schema.Connection) -> Iterator[Decision]:
    for file, lost, rows, reasons in connection.execute(schema.statement("trial_losses")).fetchall()[:1]:
        if lost > max(GRACE_ROWS, DEFAULT_SHARE * rows):
            question = (
                f"{lost:,} of the {rows:,} rows of {Path(file).name} would be set aside, which stops a run: "
                f"{reasons}. Mend the mapping or the file, unless the advice can do without them."
            )
            allowance = Setting("", "max_rejected_share", math.ceil(20 * lost / rows + 1) / 20)
            yield Decision(question, [[allowance]] if 2 * lost < rows else [])


def _coverage(connection: schema.Connection) -> Iterator[Decision]:
    """When dated records begin and end."""
    [(assets, open_ended, last, failures, repeated)] = connection.execute(
        schema.statement("trial_span")
    ).fetchall()
    if not assets:
        return
    if repeated > max(_LEAST_EVENTS, _REPEATED * failures):
        question = f"{repeated:,} failures repeat an asset and a day. Are such rows orders for one breakdown?"
        yield Decision(question, [[Setting("", "merge_same_day", True)]])
    yield from _beginning(connection)
    if open_ended:
        question = (
            f"{open_ended:,} of {assets:,} assets have no end row. Were they all in service until the "
            "export was made, and when was that? Until you say, each is watched only to its last row."
        )
        until = last.date() if last.time() == time.min else last
        yield Decision(question, [[Setting("defaults", "observed_until", until, "the last row")]])


def _beginning(connection: schema.Connection) -> Iterator[Decision]:
    rows = connection.execute(schema.statement("trial_times")).fetchnumpy()
    times = {what: np.asarray(rows["second"][rows["what"] == what], float) for what in ("asset", *_WORK)}
    late = [(second, what) for what in _WORK if (second := _late_beginning(times[what], times["asset"]))]
    if late:
        begin, earliest = (_day(second) for second in (max(late)[0], times["asset"][0]))
        question = (
            f"assets go back to {earliest}, but {max(late)[1]} rows begin in earnest on {begin}. Were "
            "there earlier ones that went unrecorded? Until you say, the time before counts as free of them."
        )
        first = begin.replace(day=1) if begin.day <= 7 else begin  # records mostly begin with a month
        yield Decision(question, [[Setting("defaults", "observed_from", first)]])


def _day(second: float) -> date:
    return date(1970, 1, 1) + timedelta(second // 86_400)


def _late_beginning(events: Floats, assets: Floats) -> float | None:
    """When the events begin, if many more should have come before at the rate that they begin with.

    A few strays may be older. They end at the likeliest step up in a rate that is otherwise constant.
    """
    if len(events) < _LEAST_EVENTS:
        return None
    early = events[: max(_LEAST_EVENTS, len(events) // 8)]
    strays = np.arange(1, len(early) // 3)
    before = strays / np.maximum(early[strays] - early[0], 1)
    after = (len(early) - strays) / np.maximum(early[-1] - early[strays], 1)
    likelihood = np.where(
        after > 10 * before, strays * np.log(before) + (len(early) - strays) * np.log(after), -np.inf
    )
    first = strays[likelihood.argmax()] if np.isfinite(likelihood).any() else 0
    begin, older = early[first], assets[assets < early[first]]
    if early[-1] == begin or len(older) < 2:
        return None
    # Wear sets in gradually, so the very first events must come as fast as the rest.
    tenth = min(first + _LEAST_EVENTS, len(early) - 1)
    rate = min((last - first) / max(early[last] - begin, 1) for last in (tenth, len(early) - 1))
    rate /= np.sum(assets < early[-1])
    return float(begin) if rate * np.sum(begin - older) > _MISSED + 5 * first else None
