"""Reading a temporal graph, its timeline, and folding its snapshots."""
