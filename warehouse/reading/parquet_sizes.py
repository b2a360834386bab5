"""What a Parquet file would take in memory, found without unpacking it.

The sizes that it states are of encoded values, and an encoding can repeat a long text at no cost.
"""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .limits import CELL_BYTES, Room, check_length

_RATIO = 1_000  # sorted columns of a few values take next to no space
_LISTED_BYTES = 64  # a value within a list becomes a Python object


def check_parquet(data: bytes, metadata: pq.FileMetaData, room: Room) -> None:
    room, size, texts = replace(room, ratio=_RATIO), 0, []
    for group in range(metadata.num_row_groups):
        rows = metadata.row_group(group)
        for index in range(metadata.num_columns):
            chunk, column = rows.column(index), metadata.schema.column(index)
            each = max(column.length or 0, _LISTED_BYTES if column.max_repetition_level else CELL_BYTES)
            size += max(chunk.total_uncompressed_size, each * max(chunk.num_values, rows.num_rows))
            if chunk.physical_type == "BYTE_ARRAY":
                texts.append((group, index, chunk))
    room.check(size)
    for group, index, chunk in texts:
        is_delta = any(encoding.startswith("DELTA") for encoding in chunk.encodings)
        if not is_delta and not any("DICTIONARY" in encoding for encoding in chunk.encodings):
            continue  # each value is written out
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=None if is_delta else [index])
        is_compact = not is_delta and metadata.schema.column(index).logical_type.type != "JSON"
        # No one value is longer than its chunk, so this many always fit.
        step = 2**20 if is_compact else max(1, room.bytes // max(1, chunk.total_uncompressed_size))
        for batch in file.reader.iter_batches(step, [group], [index], use_threads=False):
            for lengths in _lengths(batch.column(0)):
                check_length("a cell", pc.max(lengths).as_py() or 0, room.limits)
                size += pc.sum(lengths).as_py() or 0
            room.check(size)


def _lengths(values: pa.Array) -> Iterator[pa.Array]:
    kind = values.type
    if isinstance(values, pa.ExtensionArray):
        yield from _lengths(values.storage)
    elif pa.types.is_dictionary(kind):
        yield from (lengths.take(values.indices) for lengths in _lengths(values.dictionary))
    elif pa.types.is_struct(kind):
        for field in values.flatten():
            yield from _lengths(field)
    elif pa.types.is_nested(kind):
        yield from _lengths(values.values)
    elif not pa.types.is_decimal(kind):
        yield pc.binary_length(values.cast(pa.large_binary()) if "view" in str(kind) else values)
