"""The result of a check, and the output folder."""
