"""Fits of repeat failures from uncured faults."""
