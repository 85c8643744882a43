"""From rules and statistics to a plan. No Spark."""
