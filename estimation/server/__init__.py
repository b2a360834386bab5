"""Fits of a server with a queue."""
