"""Analyses each cohort in doubt again under the other reading, and withholds advice that turns on a doubt.

The estimates always come from the records as given. No other reading is ever published as a result.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..cautions import Caution, Concern, brief
from ..chunk import Chunk, SettingsMismatchError
from ..phrases import sentences
from ..tables import Frames, Tables
from ..verdict_wording import NAMED
from .answers import Answer, answers, contrast, differ
from .detectors import doubts_in
from .doubt import Doubts, place

Analysis = Callable[[Chunk], Frames]
_BRIEF, _FULL = ("reason", "doubt", "remedy", "advice"), ("explanation", "cautions")


@dataclass(frozen=True)
class Weighed:
    """One doubt about one cohort."""

    cohort: str
    doubts: Doubts
    place: str
    """Of the first row that it names, if any."""
    given: Answer
    other: Answer | None
    changes_advice: bool

    @property
    def finding(self) -> str:
        return _sentence(self.doubts.findings[self.cohort])

    @property
    def message(self) -> str:
        outcome = ""
        if self.other and self.other.verdict and not self.changes_advice:
            outcome = f"{self.doubts.supposing}, {self.other.words}"
            outcome = outcome if self.given.verdict is None else "It does not change the advice."
        return sentences(self.finding, outcome, self.doubts.remedy)

    def row(self) -> dict[str, Any]:
        """Of the table `doubts`."""
        row = {"cohort": self.cohort, "kind": self.doubts.kind, "message": self.message}
        extra = {"changes_advice": self.changes_advice, "other_reading": self.doubts.supposing or None}
        return (
            row
            | extra
            | {
                f"{side}_{key}": getattr(answer, key)
                for side, answer in (("given", self.given), ("other", self.other))
                for key in ("verdict", "headline", "threshold", "supported_saving")
                if answer
            }
        )


def _sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}."


def with_doubts(chunk: Chunk, analyse: Analysis) -> Frames:
    """The chunk's results, with `doubts`, `suspect_rows`, and the verdicts and warnings that follow."""
    found, frames = doubts_in(chunk), analyse(chunk)
    if not found:
        return frames | {"recommendations": _reworded(frames["recommendations"], [], chunk.currency)}
    given = answers(frames, chunk.with_pools({name for doubts in found for name in doubts.findings}))
    weighed = [each for doubts in found for each in _weigh(doubts, chunk, given, analyse)]
    tables = Tables()
    # What follows from a verdict, such as the next actions, must follow from the new one.
    if held := {each.cohort for each in weighed if each.changes_advice and each.given.followed}:
        frames = {name: rows[~rows["cohort"].isin(held)] for name, rows in frames.items()}
        again = analyse(replace(_part(chunk, held, chunk.events), in_doubt=True))
        again = {name: rows[rows["cohort"].isin(held)] for name, rows in again.items()}
        tables.extend({name: rows for name, rows in again.items() if len(rows)})
    tables.extend({name: rows for name, rows in frames.items() if len(rows)})
    listed = pd.DataFrame([each.row() for each in weighed])
    tables.extend({"doubts": listed, "warnings": listed[["cohort", "kind", "message"]]})
    for doubts in found:
        if len(named := doubts.named):
            texts = {text: sentences(_sentence(text), doubts.remedy) for text in named["message"].unique()}
            rows = named.assign(kind=doubts.kind, message=named["message"].map(texts))
            tables.extend({"suspect_rows": rows})
    frames = tables.frames()
    return frames | {"recommendations": _reworded(frames["recommendations"], weighed, chunk.currency)}


def _part(chunk: Chunk, cohorts: Collection[str], rows: pd.DataFrame) -> Chunk:
    """These cohorts with these rows, and the other members of their pools as given."""
    wanted, rows = chunk.with_pools(cohorts), rows[rows["cohort"].isin(list(cohorts))]
    own = {name: settings for name, settings in chunk.settings.items() if name in wanted}
    if others := list(wanted.difference(cohorts)):
        pieces = [rows, chunk.events[chunk.events["cohort"].isin(others)]]
        rows = pd.concat([piece for piece in pieces if len(piece)]).sort_values("cohort", kind="stable")
    return replace(chunk, settings=own, events=rows.reset_index(drop=True))


def _weigh(doubts: Doubts, chunk: Chunk, given: dict[str, Answer], analyse: Analysis) -> Iterator[Weighed]:
    others = _other_answers(doubts, chunk, list(doubts.findings), analyse) if doubts.has_reading else {}
    first = doubts.named.drop_duplicates("cohort").to_dict("records")
    several = set(doubts.named["cohort"][doubts.named.duplicated("cohort")]) if first else set()
    places = {
        row["cohort"]: place(row, chunk.files) + " and elsewhere" * (row["cohort"] in several)
        for row in first
    }
    for name in doubts.findings:
        changes = name in others and differ(given[name], others[name])
        yield Weighed(name, doubts, places.get(name, ""), given[name], others.get(name), changes)
    # Advice that is borrowed from records in doubt is in doubt too.
    lenders = {chunk.settings[name].pool: name for name in reversed(list(doubts.findings))}
    for name, other in others.items():
        if name not in doubts.findings and given[name].followed and differ(given[name], other):
            lender = lenders[chunk.settings[name].pool]
            finding = f"in {lender}, of the same pool, {doubts.findings[lender]}"
            shared = replace(doubts, findings={name: finding})
            yield Weighed(name, shared, places.get(lender, ""), given[name], other, True)


def _other_answers(doubts: Doubts, chunk: Chunk, names: list[str], analyse: Analysis) -> dict[str, Answer]:
    part = _part(chunk, set(names), chunk.events if doubts.rows is None else doubts.rows)
    own = {name: old.model_copy(update=doubts.settings.get(name)) for name, old in part.settings.items()}
    try:
        return answers(analyse(replace(part, settings=own, only_verdict=True)), own)
    except (
        SettingsMismatchError
    ) as error:  # the settings suit the records as given, which must not be refused
        rest = [name for name in names if name != error.args[0]]
        return _other_answers(doubts, chunk, rest, analyse) if 0 < len(rest) < len(names) else {}


def _reworded(advice: pd.DataFrame, weighed: list[Weighed], currency: str) -> pd.DataFrame:
    """A doubt that changes the advice takes its place. One that could not be weighed is the first caution."""
    own: dict[str, list[Weighed]] = {}
    for each in weighed:
        if each.given.verdict and (each.changes_advice or each.other is None):
            own.setdefault(each.cohort, []).append(each)
    if own:
        marks, keys = advice["cohort"].isin(list(own)), ["verdict", "headline", *_BRIEF, *_FULL]
        rows = advice.loc[marks, ["cohort", NAMED, *keys]].to_dict("records")
        for row in rows:
            changing = [each for each in own[row["cohort"]] if each.changes_advice]
            unweighed = [each for each in own[row["cohort"]] if not each.changes_advice]
            row |= _withheld(changing, row["cautions"], currency) if changing else _doubted(row, unweighed[0])
            row |= {key: sentences(row[key], *(each.message for each in unweighed)) for key in _FULL}
        advice = advice.copy()
        advice.loc[marks, keys] = pd.DataFrame(rows)[keys].to_numpy()
    return advice.drop(columns=NAMED)


def _doubted(row: dict[Any, Any], first: Weighed) -> dict[str, str]:
    if row["verdict"] == "check_records":  # it has named a graver doubt already
        return {}
    settle, named = "" if row["doubt"] else row["remedy"], filter(None, row[NAMED].split(","))
    caution = Caution(Concern.RECORDS, first.finding, first.doubts.remedy)
    return dict(zip(_BRIEF, brief(row["headline"], row["reason"], settle, caution, named), strict=True))


def _withheld(changing: list[Weighed], cautions: str, currency: str) -> dict[str, str]:
    first = changing[0]
    headline = f"Check the records: {first.doubts.kind.replace('_', ' ')}"
    headline += f" at {first.place}." if first.place else "."
    parts = [headline]
    for each in changing:
        assert each.other is not None
        parts += [each.finding, f"As the records stand, {first.given.words}" * (each is first)]
        parts += [f"{each.doubts.supposing}, {each.other.words}", each.doubts.remedy]
    assert first.other is not None
    doubt = f"{first.doubts.supposing}, {contrast(first.given, first.other, currency)}."
    others = [each.doubts.kind.replace("_", " ") for each in changing[1:]]
    short = brief(headline, first.finding, "", Caution(Concern.RECORDS, doubt, first.doubts.remedy), others)
    texts = {"verdict": "check_records", "headline": headline, "explanation": sentences(*parts, cautions)}
    return texts | dict(zip(_BRIEF, short, strict=True))
