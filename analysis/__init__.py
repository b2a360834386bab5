"""Records in, result tables out. Nothing here reads or writes a file, and no name here is public."""

__all__: list[str] = []
