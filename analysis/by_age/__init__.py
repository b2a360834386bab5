"""What the lifetime and the plain Poisson models share: one law, and replacement at one age."""
