"""From matches to violations, by counting."""
