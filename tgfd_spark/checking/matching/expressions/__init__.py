"""Compiles a rule's expressions and conditions to columns.

`compiler.py` walks the tree. `decimals.py`, `arithmetic.py`, `rounding.py` and `days.py` write the SQL of its steps,
and `bindings.py` gives each step a column.
"""
