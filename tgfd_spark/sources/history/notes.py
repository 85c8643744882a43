"""Tells the user what was guessed."""

from __future__ import annotations

import logging

_ABOVE_PROGRESS = logging.INFO + 5


def note(message: str, *details: object) -> None:
    """The command line shows this unless it is `--quiet`, but it is no warning."""
    logging.getLogger("tgfd_spark").log(_ABOVE_PROGRESS, message, *details)
