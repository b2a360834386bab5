"""Models of lives that end at the first failure."""

from . import composed, laws, mixtures  # noqa: F401  each offers its families as it loads
