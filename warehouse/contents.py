"""The bytes of each load, packed. Of a file's new version, only what is new is stored.

A version that carries on its predecessor is stored as its tail. Any other is cut into lines: those that no
earlier version had are stored, with the place of each of its lines among all the stored ones.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .digests import digest
from .schema import Connection

if TYPE_CHECKING:
    import pyarrow as pa

_PART_BYTES = 16 * 2**20
_PLACES = -1  # the part that holds a version's places
_STOCK = 3  # times a version's size. Past it most stored lines are obsolete, and the version is stored whole


def seal(connection: Connection) -> None:
    """DuckDB writes a table's blobs again whenever it gains one, so a full table is set aside."""
    [(size,)] = connection.execute("SELECT coalesce(sum(bytes), 0) FROM store.contents").fetchall()
    if size > _PART_BYTES:
        full = f"contents_{len(_tables(connection))}"
        connection.execute(f"ALTER TABLE store.contents RENAME TO {full}")
        connection.execute(f"CREATE TABLE store.contents AS FROM store.{full} LIMIT 0")


def save(connection: Connection, sha256: str, data: bytes, base: str | None, base_bytes: int) -> None:
    """`base` is the digest of the file's previous version, if it has one."""
    new, places = memoryview(data), None
    if base is not None and digest(new[:base_bytes]) == base:
        new = new[base_bytes:]
    elif base is not None:
        new, places = _difference(data, _stored(connection, _descent(connection, base))[0])
    if len(new) < len(data):
        connection.execute("INSERT INTO store.differences VALUES (?, ?, ?)", [sha256, base, places is None])
    starts = range(0, len(new), _PART_BYTES)
    parts = {part: new[start : start + _PART_BYTES] for part, start in enumerate(starts)}
    for part, piece in (parts if places is None else parts | {_PLACES: places}).items():
        row = [sha256, part, len(piece), _zstd().compress(piece, asbytes=True)]
        connection.execute("INSERT INTO store.contents VALUES (?, ?, ?, ?)", row)


def content(connection: Connection, sha256: str) -> bytes:
    """The file's bytes as they were loaded."""
    import numpy as np

    texts, places = _stored(connection, _descent(connection, sha256))
    if not places:
        return b"".join(texts)
    last = max(places)
    lines = _lines(texts[: last + 1]).take(np.frombuffer(places[last], "<i4").cumsum())
    return b"".join([_text(lines), *texts[last + 1 :]])


def appended(connection: Connection) -> set[tuple[str, str]]:
    """The digests of each version that was carried on, and of the one that did so."""
    return set(connection.execute("SELECT base, sha256 FROM store.differences WHERE is_appended").fetchall())


def _zstd() -> "pa.Codec":
    import pyarrow as pa

    return pa.Codec("zstd", 1)


def _tables(connection: Connection) -> list[str]:
    listing = (
        "SELECT table_name FROM duckdb_tables() WHERE database_name = current_database() "
        "AND schema_name = 'store' AND regexp_full_match(table_name, 'contents(_[0-9]+)?')"
    )
    return [name for (name,) in connection.execute(listing).fetchall()]


def _descent(connection: Connection, sha256: str) -> list[str]:
    """The versions from the one that is stored whole to this one."""
    bases, descent = (
        dict(connection.execute("SELECT sha256, base FROM store.differences").fetchall()),
        [sha256],
    )
    while descent[-1] in bases:
        descent.append(bases.pop(descent[-1]))
    return descent[::-1]


def _stored(connection: Connection, descent: Sequence[str]) -> tuple[list[bytes], dict[int, bytes]]:
    """The new text of each version, and by their positions the places of those that have any."""
    wanted = f"WHERE sha256 IN ({', '.join(f'${number + 1}' for number in range(len(descent)))})"
    tables = " UNION ALL ".join(f"FROM store.{name} {wanted}" for name in _tables(connection))
    parts: dict[str, dict[int, bytes]] = {sha256: {} for sha256 in descent}
    for sha256, part, size, packed in connection.execute(tables, descent).fetchall():
        parts[sha256][part] = _zstd().decompress(packed, size, asbytes=True)
    places = {position: own.pop(_PLACES) for position, own in enumerate(parts.values()) if _PLACES in own}
    return [b"".join(own[part] for part in sorted(own)) for own in parts.values()], places


def _difference(data: bytes, earlier: Sequence[bytes]) -> tuple[memoryview, memoryview | None]:
    """The new lines and every line's place, or else the whole, where that would not be much more."""
    import numpy as np
    import pyarrow.compute as pc

    if sum(map(len, earlier)) > _STOCK * len(data):
        return memoryview(data), None
    stock, lines = _lines(earlier), _lines([data])
    places = np.array(pc.fill_null(pc.index_in(lines, stock), -1))
    is_new = places < 0
    if 2 * len(new := _text(lines.filter(is_new))) >= len(data):
        return memoryview(data), None
    places[is_new] = len(stock) + np.arange(is_new.sum())
    return new, memoryview(np.diff(places, prepend=0).astype("<i4").tobytes())  # steps of 1 pack to nothing


def _lines(texts: Sequence[bytes]) -> "pa.Array":
    """Each with its line end, if it has one."""
    import numpy as np
    import pyarrow as pa

    arrays = [pa.array([], pa.large_binary())]
    for text in filter(None, texts):
        ends = np.flatnonzero(np.frombuffer(text, np.uint8)[:-1] == 10) + 1
        starts = np.concatenate([[0], ends, [len(text)]]).astype(np.int64)
        buffers = [None, pa.py_buffer(starts), pa.py_buffer(text)]
        arrays.append(pa.Array.from_buffers(pa.large_binary(), len(ends) + 1, buffers))
    return arrays[1] if len(arrays) == 2 else pa.concat_arrays(arrays)


def _text(lines: "pa.Array") -> memoryview:
    return memoryview(lines.buffers()[2] or b"")[: lines.total_values_length]
