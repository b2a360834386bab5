"""Fit, policy, wording and problem for lives that end at the first failure."""
