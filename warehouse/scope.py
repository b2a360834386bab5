"""The cohorts whose records a run makes again. Reading afresh is the case in which it is all of them."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from .reading.table import Mask, mask, whole
from .schema import Connection, statement

UNNAMED = "all"  # the cohort of rows that give none


def number_cohorts(connection: Connection, cohorts: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The number of each. New names get theirs in order of name."""
    encoded = whole(pc.dictionary_encode(cohorts))
    connection.register("present", pa.table({"cohort": encoded.dictionary}))
    connection.execute(statement("number_cohorts"))
    known = connection.sql("FROM store.cohort_numbers SEMI JOIN present USING (cohort)").to_arrow_table()
    numbers = whole(known["cohort_number"]).take(pc.index_in(encoded.dictionary, known["cohort"]))
    return numbers.take(encoded.indices)


def among(numbers: Iterable[int]) -> str:
    """A condition that lets DuckDB skip the stretches of a table that hold other cohorts."""
    ordered = sorted(numbers) or [0]
    within = f"cohort_number BETWEEN {ordered[0]} AND {ordered[-1]}"
    is_unbroken = ordered[-1] - ordered[0] + 1 == len(ordered)
    return within if is_unbroken else f"{within} AND cohort_number IN ({', '.join(map(str, ordered))})"


class Scope:
    """A cohort comes with its other spellings and all its parts, since they share rows."""

    def __init__(self, connection: Connection, *, everything: bool, has_parts: bool) -> None:
        self.connection, self.everything, self._has_parts = connection, everything, has_parts
        self._keys: set[str] = set()

    def _keys_of(self, cohorts: Iterable[str] | pa.ChunkedArray) -> pa.Array:
        names = cohorts if isinstance(cohorts, pa.ChunkedArray) else pa.array(cohorts, pa.string())
        keys = pc.utf8_lower(names)
        return pc.replace_substring_regex(keys, "(?s) /( .*)?$", "") if self._has_parts else keys

    def add(self, cohorts: Iterable[str]) -> bool:
        """Whether any was new."""
        new = set(self._keys_of(cohorts).to_pylist()) - self._keys
        self._keys |= new
        return bool(new)

    def holds(self, cohorts: Iterable[str] | pa.ChunkedArray) -> Mask:
        return mask(pc.is_in(self._keys_of(cohorts), pa.array(self._keys, pa.string()))) | self.everything

    def _show(self) -> list[int]:
        """Make the table `touched` list the cohorts, and return their numbers."""
        known = self.connection.sql("FROM store.cohort_numbers").to_arrow_table()
        touched = known.filter(self.holds(known["cohort"]))
        self.connection.register("touched", touched)
        return list(touched["cohort_number"].to_pylist())

    def conditions(self) -> tuple[str, str]:
        """For tables with a `cohort_number`, and for those with only a `cohort`."""
        return (
            ("true", "true")
            if self.everything
            else (among(self._show()), "cohort IN (SELECT cohort FROM touched)")
        )

    def of_parsed(self) -> str:
        if self.everything:
            return "true"
        unnamed = f" OR home = '{UNNAMED}'" * (UNNAMED in self._keys)
        return f"{among([0, *self._show()])} AND (home IN (SELECT cohort FROM touched){unnamed})"
