"""Models of repeat failures from uncured faults."""
