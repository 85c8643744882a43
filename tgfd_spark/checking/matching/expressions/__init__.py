"""Compiles a rule's expressions and conditions to columns.

`compiler.py` walks the conditions, and `values.py` the expressions in them. `decimals.py`, `arithmetic.py`,
`rounding.py` and `days.py` write the SQL of each step, and `bindings.py` gives each step a column.
"""
