"""Sessions, storage, and every difference between the runtimes."""
