"""Fit, policy, wording and problem for repeat failures from uncured faults."""
