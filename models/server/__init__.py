"""Models of a server with a queue."""
