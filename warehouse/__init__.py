"""Reading exports, and keeping records and results in one DuckDB file.

Write with `hozen.warehouse.draft.drafting`, and read with `hozen.warehouse.query`.
"""

from .errors import InputError, WarehouseError

__all__ = ["InputError", "WarehouseError"]
