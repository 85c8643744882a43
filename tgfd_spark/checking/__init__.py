"""The paper's algorithms: from rules and a graph to violations.

In: rules and a `TemporalGraph`. Out: a `Result`. Read `parallel_ted.py` first. It calls `planning/` (with GenAssign),
`matching/` and `detection/`, in that order. `incremental/` has LMatch and IncTED, for nightly runs.
"""
