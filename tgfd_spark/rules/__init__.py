"""The rule language: values, parsing and printing. No Spark."""
