"""The columns that rows carry for a while on their way to a snapshot. None of them is written to the graph."""

TIME = "tgfd:t"
"""The row's time, as its file spells it."""

FROM = "tgfd:from"
TO = "tgfd:to"
"""In place of `TIME`, the two ends of the row's period. Null is an open end."""

TIME_COLUMNS = (TIME, FROM, TO)

GROUP = "tgfd:group"
"""Of a mapped vertex, which of the mapping's groups of attributes the row fills."""

OPERATION = "tgfd:operation"
"""Of a change: insert, update, replace or delete, or one of these three.

- discard: a delete that need not find a row.
- retract: removes the one row that equals it, as Delta's old image of an update does.
- restate: Delta's new image. It inserts; but in a feed whose old images were filtered out, it replaces.
"""

CLEARED = "tgfd:cleared"
"""The name of an attribute that an update removes."""

SOURCE = "tgfd:source"
LINE = "tgfd:line"
"""Where a change is written, for messages."""

ORDER = "tgfd:order"
"""Numbers the changes as they were read."""

SEQUENCE = "tgfd:sequence"
"""Orders the changes of one time as their log does, as text."""

IS_LATE = "tgfd:late"
"""Puts a change after the others of its time."""

CHANGE_COLUMNS = (OPERATION, CLEARED, SOURCE, LINE, ORDER, SEQUENCE, IS_LATE, TIME)
