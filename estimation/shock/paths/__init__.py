"""Fitting wear as a path for each life."""
