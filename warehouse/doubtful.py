"""The doubts that came up as each file was read, put to the records that remain."""

import json

import numpy as np

from .pool import Pool


def place(pool: Pool) -> None:
    """A doubt about a row that an overlap or a correction has removed goes with it."""
    if pool.has("doubts"):
        found = pool.ask("doubtful_rows").to_pylist()
        each = [(row["row"], *doubt) for row in found for doubt in json.loads(row["doubts"])]
        rows, kinds, messages = zip(*each, strict=True)
        pool.doubt(np.array(rows), kinds, messages)
        pool.forget("doubts")
