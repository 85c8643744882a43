"""The entry point for spark-submit. It takes the arguments of `tgfd`, and runs on the submitted session.

spark-submit --packages io.graphframes:graphframes-spark4_2.13:0.12.3 jobs/tgfd_job.py check RULES GRAPH --out DIR
"""

import sys

from tgfd_spark.cli import main

if __name__ == "__main__":
    sys.exit(main([*sys.argv[1:], "--engine", "spark"]))
