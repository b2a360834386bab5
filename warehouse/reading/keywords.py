"""Finds the settings' keywords in free text.

Text and keywords are both cut into words and signs, with a space on each side of each, so a plain search for
the one in the other finds whole words only. Scripts written without spaces are cut at every character.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..options import Keywords
from .joins import Joined
from .table import Integers, Mask, is_in, map_where, mask, matches

ASSIGNED = ("event", "component", "mode")
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}\p{Thai}ー"
_BY_ITSELF = rf"([{_UNSPACED}]\pM*|[^\pL\pN\pM\s])"


@dataclass(frozen=True)
class Assigned:
    """What the rules say of one of event, component and mode, row by row."""

    rule: Integers  # the position in `keywords` of the first that matches, or -1
    value: pa.Array
    text: pa.Array  # which that rule matched, or else which the first rule did not


def _spaced(text: pa.Array) -> pa.Array:
    is_foreign = matches(text, r"[^\x00-\x7f]")
    text = map_where(
        pc.utf8_lower(text), is_foreign, lambda one: unicodedata.normalize("NFKC", one).casefold()
    )
    text = pc.replace_substring_regex(text, _BY_ITSELF, r" \1 ")
    text = pc.binary_join_element_wise(" ", text, " ", "")
    return pc.replace_substring_regex(text, r"[\s_\p{Pd}]+", " ")  # o-ring is o ring


def _has_any(spaced: pa.Array, words: Sequence[str]) -> Mask:
    found = np.zeros(len(spaced), bool)
    for word in _spaced(pa.array(words, pa.string())).to_pylist():
        found |= mask(pc.match_substring(spaced, word))
    return found


def assign(joined: Joined, rules: Sequence[Keywords]) -> dict[str, Assigned]:
    """By event, component and mode. A rule whose column the table lacks is for other files."""
    assigned: dict[str, Assigned] = {}
    columns: dict[int, tuple[pa.Array, pa.Array, Integers]] = {}
    size = len(joined.table.lines)
    for number, rule in enumerate(rules):
        if (index := joined.headers.find(rule.column)) is None:
            continue
        if index not in columns:
            text = pc.fill_null(joined.table.columns[index].text(), "")
            encoded = pc.dictionary_encode(text)
            columns[index] = text, _spaced(encoded.dictionary), encoded.indices.to_numpy()
        text, spaced, codes = columns[index]
        found = (_has_any(spaced, rule.words) & ~_has_any(spaced, rule.unless))[codes]
        for name, value in rule.assigns.items():
            so_far = assigned.get(name) or Assigned(np.full(size, -1), pa.nulls(size, pa.string()), text)
            new = found & (so_far.rule < 0)
            texts = text if so_far.text is text else pc.if_else(new, text, so_far.text)
            assigned[name] = Assigned(
                np.where(new, number, so_far.rule), pc.if_else(new, value, so_far.value), texts
            )
    return assigned


def tabulate(name: str, assigned: Assigned, rows: pa.Table, wanted: Mask, numbers: Integers) -> pa.Table:
    """For the view `keyword_matches`: each row's rule and text, if it was asked about.

    Only failures have a mode. `numbers` gives each rule its number in the settings, and lastly 0, for none.
    """
    wanted = wanted & is_in(rows["event"], "failure") if name == "mode" else wanted
    rules = pa.array(numbers[assigned.rule], mask=~wanted)
    return pa.table({"rule": rules, "text": pc.if_else(wanted, assigned.text, None)})
