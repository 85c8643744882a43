"""Other tools' rule files go in. Rules come out, with notes on where their meaning differs. No Spark.

Read `rule_files.py` first: it tells the formats apart, and hands each file to `authors.py` or `desbordante.py`.
"""
