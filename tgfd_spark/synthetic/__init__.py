"""Made-up graphs."""
