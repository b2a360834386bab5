"""How fitted objects show themselves: at the prompt, in notebooks and as plots."""
