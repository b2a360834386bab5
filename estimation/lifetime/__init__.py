"""Fits of lives that end at the first failure."""
