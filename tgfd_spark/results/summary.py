"""The summary as Python users get it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from tgfd_spark.results.report.pages import summary_html

if TYPE_CHECKING:
    import pandas as pd  # type: ignore[import-untyped, unused-ignore]

FORMAT = 1
"""Of `summary.json`. Adding a key does not change it."""
_FIGURES = ("matches", "violating_matches", "violating_pairs")


class Summary(dict[str, Any]):
    """What `summary.json` holds."""

    def to_pandas(self) -> pd.DataFrame:
        """A row for each rule. With `since`, the figures that were judged are in `judged_matches` and so on."""
        import pandas as pd

        columns = ["name", "status", *_FIGURES]
        if "judged_snapshots" in self:
            columns += [f"judged_{figure}" for figure in _FIGURES]
        rows = pd.json_normalize([{"reason": None} | rule for rule in self["rules"]], sep="_")
        return rows[[*columns, "reason", "fingerprint"]]

    def _repr_html_(self) -> str:
        return summary_html(self)
