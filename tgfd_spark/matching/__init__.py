"""From a folded superstep to the matches of a pattern."""
