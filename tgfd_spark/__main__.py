import sys

from tgfd_spark.cli import main

sys.exit(main())
