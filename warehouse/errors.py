"""The two kinds of failure that users are told about without a traceback."""


class InputError(Exception):
    """Bad input or settings. The message holds the remedy, and the command exits 2."""


class WarehouseError(Exception):
    """The warehouse could not be read or written (locked, disk full). The command exits 1."""
