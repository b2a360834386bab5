"""Fit, policy, wording and problem for a server with a queue."""
