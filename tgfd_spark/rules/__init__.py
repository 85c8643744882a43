"""The rule language. The text of a rule file goes in, and `Rule` values come out. No Spark.

Read `dependency.py` first: it is the paper's TGFD, made of `pattern.py`, `window.py` and `literals.py`.
`loading.py` reads a file, through `yaml_tree.py` and `syntax.py`, and `printing.py` writes one.
`importers/` reads other tools' rule files, and `display/` draws rules.
"""
