"""Policies for a server with a queue."""
