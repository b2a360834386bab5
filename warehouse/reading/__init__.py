"""From a file's bytes to typed rows: `formats` gives a table of text, and `rows` gives it meaning."""
