"""The regular expressions of `matches`. A user's text goes in; a pattern that is safe on every runtime comes out.

Spark runs it on Java's backtracking matcher, and the embedded engine on Rust's automata. Read `translation.py` first.
"""

from tgfd_spark.rules.regexes.parsing import RegexError
from tgfd_spark.rules.regexes.translation import translated

__all__ = ["RegexError", "translated"]
