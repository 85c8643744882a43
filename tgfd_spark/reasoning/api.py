"""The earlier home of these names."""

from tgfd_spark.reasoning.conflicts import conflict_warnings
from tgfd_spark.reasoning.cover import cover
from tgfd_spark.reasoning.implication import implies
from tgfd_spark.reasoning.lint import lint

__all__ = ["conflict_warnings", "cover", "implies", "lint"]
