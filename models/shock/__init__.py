"""Models of shocks and wear."""
