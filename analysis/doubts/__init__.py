"""Records that mislead: finding doubts about them, and whether each changes the advice."""
