"""Fits of shocks and wear."""
