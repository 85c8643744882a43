"""The regular expressions of `matches`."""

from __future__ import annotations


def translated(regex: str) -> str:
    return rf"\A(?:{regex})\z"
