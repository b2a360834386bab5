"""Every detector, and the doubts that they find in a chunk. A new detector is one entry here."""

from dataclasses import replace

from ..attempts import unexpected
from ..chunk import Chunk, SettingsMismatchError
from . import costs, coverage, meters, outliers, placeholders, services, set_aside, survivors
from .doubt import PLACE, Detector, Doubts, Scan

DETECTORS: list[Detector] = [
    placeholders.placeholder_dates,
    placeholders.placeholder_values,
    meters.backward_readings,
    set_aside.rows_set_aside,
    coverage.late_records,
    coverage.first_seen_together,
    coverage.undated_assets,
    coverage.bought_used,
    outliers.long_ages,
    outliers.short_lives,
    costs.outlying_costs,
    costs.negative_costs,
    costs.zero_costs,
    survivors.missing_survivors,
    services.no_drop,
]
"""Those that explain a row best come first, since a later doubt that names no further row is dropped."""


def _guarded(detect: Detector, scan: Scan) -> list[Doubts]:
    try:
        return list(detect(scan))
    except SettingsMismatchError:
        raise
    except Exception as error:  # a check that breaks must cost neither the results nor the other checks
        finding = f"the records could not be checked for {detect.__name__.replace('_', ' ')}"
        return [Doubts("check_failed", dict.fromkeys(scan.names, finding), unexpected(error))]


def doubts_in(chunk: Chunk) -> list[Doubts]:
    if not len(chunk.events):
        return []
    scan, found, seen = Scan(chunk), [], set[tuple[object, ...]]()
    for doubts in (doubts for detect in DETECTORS for doubts in _guarded(detect, scan)):
        if len(named := doubts.named):
            keys = [key for key in PLACE if key in named and key != "sheet"]
            places = list(zip(*(named[key].tolist() for key in keys), strict=True))
            new = named[[place not in seen for place in places]]
            explained = set(named["cohort"]) - set(new["cohort"])
            seen.update(places)
            findings = {name: text for name, text in doubts.findings.items() if name not in explained}
            doubts = replace(doubts, findings=findings, named=new)
        if doubts.findings:
            found.append(doubts)
    return found
