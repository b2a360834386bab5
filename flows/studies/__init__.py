"""Studies join a model's fit to its policy, one file for each model."""
