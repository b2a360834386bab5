"""Fit, policy, wording and problem for shocks and wear."""
