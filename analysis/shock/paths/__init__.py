"""Wear readings that are not those of one steady process."""
