"""Quick estimates, for all cohorts at once, of how well the richer models of an event log would fit."""
