"""The three runtimes behind one interface: classic Spark, Spark Connect and the embedded engine (Sail).

A SparkSession goes in, and a `Runtime` comes out that hides how they differ. Read `runtime.py` first. `sessions.py`
and `classic.py` start sessions, `workspace.py` holds intermediate results, and `storage/` reaches files.
"""
