"""Fit, policy, wording and problem for minimal repair."""
