"""What the steps that span rows found, noted by cohort so that a run can keep the notes of the rest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .errors import InputError
from .reading.set_aside import Rejection
from .sources import Source
from .text import counted, listed

OTHER = "(other)"  # the part of the failures that name none
STALE = "stale"  # the source is known to be out of date
HINGES = "hinges"  # the cohort's records depend on which sources are

# Of each kind: the noun that is counted, and the warning.
_WARNINGS = {
    "corrected": ("row", "{counted} gave way to a later row with the same id, such as {example}."),
    "possible_correction": (
        "event",
        "{counted} in a later export have the asset and time of an earlier one but other details, such as "
        "{place}. Both count. If they are corrections, map `id` under [columns], or withdraw the earlier "
        "load.",
    ),
    "unnamed_lives": (
        "row",
        "Lives that name no asset come from several files, and {counted} alike in two of them counted once. "
        "If the files hold different units, set overlapping = false. If one is a later state of another, "
        "withdraw the earlier, or its running lives count twice.",
    ),
    "failure_of_no_part": ("failure", f'{{counted}} named no component, and went to the part "{OTHER}".'),
    "preventive_of_no_part": ("replacement", "{counted} named no component, and renewed every part."),
    "survivor": (
        "survivor",
        "Hozen added {counted} for the parts of which an asset has no life. If the assets do not each have "
        "every part, map that column to `cohort` instead.",
    ),
    "still_down": ("failure", "{counted} had no time of restoration, and so no downtime."),
    "merged_outage": ("outage", "{counted} began during another of the same asset, and became part of it."),
    "failed_at_once": (
        "failure",
        "{counted} came as the asset entered service. They count in the costs, but are not fitted.",
    ),
    "ageless": (
        "row",
        "Hozen set aside {counted} of assets with no `installed` date, since the ages of the rest are known. "
        "Give each a date, even a rough one, to have them count.",
    ),
    "repair": (
        "replacement",
        "{counted} came at the instant of a failure, and counted as its repair rather than as planned work.",
    ),
    "meter_mended": (
        "asset",
        "On {counted_examples} the meter wraps, resets or runs backwards, and the use was counted on: "
        "{examples}. See suspect_rows.",
    ),
    "meter_estimated": ("row", "{counted} had no meter reading, and got one estimated from the date."),
}


@dataclass
class Note:
    kind: str
    cohort: str
    count: int = 1
    example: str | None = None
    source: int | None = None  # its number
    line: int = 0
    rejection: Rejection | None = None


def warnings(notes: Sequence[Note], sources: Sequence[Source]) -> Iterator[str]:
    order = {source.number: at for at, source in enumerate(sources)}
    for kind, (noun, wording) in _WARNINGS.items():
        if kind == "unnamed_lives" and not any(source.options.overlapping for source in sources):
            continue
        if own := [note for note in notes if note.kind == kind]:
            examples = sorted({note.example for note in own if note.example is not None})
            places = [(order[note.source], note.line) for note in own if note.source is not None]
            source, line = min(places, default=(0, 0))
            yield wording.format(
                counted=counted(sum(note.count for note in own), noun),
                example=listed(examples[:1]),
                examples=listed(examples, 20),
                counted_examples=counted(len(examples), noun),
                place=f"{sources[source].name} line {line}",
            )


def check_ids(notes: Sequence[Note], sources: Sequence[Source]) -> None:
    """Row and serial numbers are often headed `id`. Taken for work orders, they would erase records."""
    for sign, least, share in (("is_stranger", 5, 0.2), ("is_moved", 10, 0.5)):
        counts: Counter[int | None] = Counter()
        for note in notes:
            counts[note.source] += note.count * (note.kind == sign)
        for source in sources:
            if (count := counts[source.number]) >= least and count > share * source.rows.orders:
                raise InputError(
                    f"{source.name}: {counted(count, 'row')} have an id that a later row gives to another "
                    "event, so it seems to be no work-order number. Under [columns], put id = [] to leave it "
                    'out, or name the columns that make it unique, as in id = ["Depot", "Order"].'
                )
