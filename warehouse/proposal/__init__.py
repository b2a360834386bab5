"""`hozen init`: a commented settings file for some exports, with whatever is unclear left as a question."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..intake import expand
from ..options import ReadOptions
from ..reading.layout import SHEET
from ..text import quoted
from . import hints, questions
from .codes import propose_events
from .exports import Export, read_exports
from .keys import Link, find_links
from .mapping import Mapping
from .trial import try_out
from .words import CLEAR, LIKELY
from .writing import MARK, Decision, Entry, Proposal, Setting

__all__ = ["MARK", "Proposal", "propose"]

_OPENING = (
    f"Proposed by `hozen init`. Under each question marked {MARK.lower()!r}, uncomment the answer that is "
    "true, if any, and delete the question. Then `hozen run`."
)
_DEFAULTS = (
    Setting("defaults", "model", "auto"),
    Setting("defaults", value="A cost not given here is the cohort's mean logged cost for such events."),
    Setting("defaults", value="failure_cost = 5"),
    Setting("defaults", value="preventive_cost = 1"),
)


def propose(sources: Sequence[str | Path], folder: Path, encoding: str | None = None) -> Proposal:
    """Settings for these files or patterns, to be saved in `folder`."""
    exports = read_exports(sources, ReadOptions(encoding=encoding))
    proposal = Proposal([Setting("", value=text) for text in (_OPENING, *map(str, exports))])
    links = find_links(exports)
    for link in reversed(links):
        link.source.columns += link.joined("register" if _is_register(link) else "codes")
    mappings = [
        Mapping(export, [link.on for link in links if link.source is export and _is_register(link)])
        for export in exports
        if not any(link.table is export for link in links)
    ]
    logs = [mapping for mapping in mappings if mapping.is_readable] or mappings[:1]
    paths = list(dict.fromkeys(path for log in logs for path in log.export.paths))
    unread = [mapping.export for mapping in mappings if mapping not in logs]

    proposal.add(Setting("", "inputs", _inputs(sources, paths, unread, folder)))
    proposal.add(*questions.clock(logs), *_DEFAULTS)
    proposal.add(*([Setting("", "encoding", encoding)] if encoding else []))
    for export in unread:
        question = f"{export.name} is not read: it shows no asset and time, and no column points into it."
        proposal.add(Decision(f"{question} To read it, give it an entry in [[files]] or [[joins]]."))
    proposal.add(*(_join(link, folder) for link in links if link.source not in unread))
    for log in logs:
        log.find_what_failed(logs)
        proposal.add(*hints.filters(log, exports), *hints.keywords(log))
    _add_mappings(proposal, logs, [path for export in exports for path in export.paths])
    proposal.add(*propose_events([log.codes for log in logs if log.codes]))
    if all(log.is_readable for log in logs):
        try_out(proposal, paths, folder)
    return proposal


def _relative(source: str | Path, folder: Path) -> str:
    path = Path(os.path.normpath(Path(source).expanduser().absolute()))
    is_near = path.is_relative_to(folder.resolve().parent)
    return Path(os.path.relpath(path, folder.resolve()) if is_near else path).as_posix()


def _inputs(sources: Sequence[str | Path], logs: list[Path], unread: list[Export], folder: Path) -> list[str]:
    """Patterns are kept, so that later files are read too, unless they find a file that cannot be."""
    unwanted = {path for export in unread for path in export.paths} - set(logs)
    inputs: list[str | Path] = []
    for source in sources:
        found = [path.absolute() for path in expand(source)]
        wanted = [path for path in found if path in logs]
        inputs += [source] if wanted and not unwanted & set(found) else wanted
    return [_relative(source, folder) for source in inputs]


def _is_register(link: Link) -> bool:
    of_assets = f"{CLEAR['asset']}|{LIKELY['asset']}"
    has_dates = any(column.is_dated for column in link.table.columns)
    return link.on.is_named(of_assets) or link.key.is_named(CLEAR["asset"]) or has_dates


def _join(link: Link, folder: Path) -> Entry:
    keys: dict[str, str | list[str]] = {"file": _relative(link.table.paths[0], folder), "on": link.on.header}
    keys |= {"key": link.key.header} if link.key.header != link.on.header else {}
    keys |= {"sheet": link.table.sheets[0]} if link.table.has_other_sheets else {}
    if link.is_sure:
        return Setting("joins", value=keys, note="a register" if _is_register(link) else "a code table")
    question = (
        f"does {quoted(link.on.header)} name the rows of {link.table.name}? {link.found:.0%} of its values "
        f"are in {quoted(link.key.header)}, but numbers may match by chance."
    )
    return Decision(question, [[Setting("joins", value=keys)]])


def _add_mappings(proposal: Proposal, logs: Sequence[Mapping], everything: Sequence[Path]) -> None:
    """What all the logs share is said once, and the rest under [[files]]."""
    own = [[*_sheets(log), *log.export.reading, *questions.columns(log)] for log in logs]
    # A separator or header at the top would be taken for the joined tables too.
    is_alone = len(set(everything)) == len(logs[0].export.paths)
    shared = [entry for entry in own[0] if all(entry in entries for entries in own)]
    shared = [entry for entry in shared if is_alone or entry.table]
    proposal.add(*shared)
    for log, entries in zip(logs, own, strict=True):
        if rest := [entry for entry in entries if entry not in shared]:
            proposal.files += [(pattern, rest) for pattern in log.export.patterns(everything)]


def _sheets(log: Mapping) -> list[Entry]:
    asset, export = log.first("asset"), log.export
    are_several = len(export.parts) > len(export.paths) and not (asset and asset.header == SHEET)
    return [Setting("", "sheet", export.sheets)] if export.has_other_sheets or are_several else []
