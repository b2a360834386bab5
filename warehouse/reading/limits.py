"""How large a file's contents may be, outright and for the size of the file."""

from dataclasses import dataclass

from ..errors import InputError
from ..options import Limits

GREATEST_RATIO = 200  # logs pack to a fifth or a twentieth; padding packs to a thousandth
CELL_BYTES = 8  # the least that a cell takes in memory, even an empty one
_HARMLESS_BYTES = 2**28


def check_size(size: int, limits: Limits) -> None:
    if size > limits.unpacked_bytes:
        raise InputError(
            f"unpacked, it is over the limit of {limits.unpacked_bytes:,} bytes. "
            "Split it into several files, or raise `unpacked_bytes` under [limits]."
        )


def check_length(what: str, size: int, limits: Limits) -> None:
    if size > limits.line_bytes:
        raise InputError(
            f"{what} is longer than the limit of {limits.line_bytes:,} bytes. "
            "Check that this is a table, or raise `line_bytes` under [limits]."
        )


@dataclass(frozen=True)
class Room:
    """What one file may unpack to. A user who has raised `unpacked_bytes` expects that much of any file."""

    limits: Limits
    file_bytes: int
    ratio: int = GREATEST_RATIO
    harmless: int = _HARMLESS_BYTES

    @property
    def bytes(self) -> int:
        if self.limits.unpacked_bytes > Limits().unpacked_bytes:
            return self.limits.unpacked_bytes
        return min(self.limits.unpacked_bytes, max(self.harmless, self.ratio * self.file_bytes))

    def check(self, size: int, remedy: str = "save it as CSV") -> None:
        check_size(size, self.limits)
        if size > self.bytes:
            raise InputError(
                f"it unpacks to over {self.ratio:,} times its size, which is the limit. "
                f"If it really is a log, {remedy}, or raise `unpacked_bytes` under [limits]."
            )

    def check_unzipped(self, size: int, remedy: str) -> None:
        """Unzipped text has yet to be parsed, which takes several times its size."""
        Room(self.limits, self.file_bytes, harmless=self.harmless // 4).check(size, remedy)
