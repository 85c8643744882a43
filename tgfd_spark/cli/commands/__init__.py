"""One file for each command: parsed arguments in, a `Reply` out. Read `explain.py` first, the shortest.

Each file has `HELP`, `add_options(command)` and `run(arguments)`. It imports what is slow to load inside `run`, so that
`tgfd --help` and the commands that need no engine start quickly.
"""
