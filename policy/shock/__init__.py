"""Policies for shocks and wear."""
