"""Replacement at a level of the readings, when wear follows paths."""
