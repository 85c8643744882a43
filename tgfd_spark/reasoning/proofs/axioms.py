"""The axioms: the kinds of step that a proof may take. `checker.py` holds the exact test for each."""

from __future__ import annotations

from enum import StrEnum


class Axiom(StrEnum):
    # The paper's seven.

    REFLEXIVITY = "Literal reflexivity"
    """X -> Y, where Y is part of X."""
    LITERAL_AUGMENTATION = "Literal augmentation"
    """From X -> Y, the same Y from a larger X."""
    PATTERN_AUGMENTATION = "Pattern augmentation"
    """A rule holds in any pattern in which its own is embedded."""
    TRANSITIVITY = "Transitivity"
    """From X -> W and W -> Y, X -> Y."""
    DECOMPOSITION = "Decomposition"
    """From X -> Y, any part of Y."""
    INTERSECTION = "Interval intersection"
    """The same dependency, at the gaps that several steps share."""
    CONTAINMENT = "Interval containment"
    """The same dependency, at fewer gaps."""

    # Those that this library's semantics adds.

    INSIDE = "Inside one match"
    """A rule with no window, or one that includes 0, holds within each match of the pair, at any gap."""
    UNION = "Interval union"
    """The same dependency, at the gaps of several steps together."""
    CONVERSION = "Unit conversion"
    """The same dependency, at gaps in another unit that are certain to lie within the first."""
    COMPOSITION = "Composition"
    """From X -> Y and X -> Z, X -> Y and Z."""
    VALUES = "Values"
    """What follows by equality, and by comparing constants."""
    PATTERN = "Pattern"
    """A label, or that two vertices differ."""
    PRESENCE = "Presence"
    """That an attribute has a value. This is an assumption, and the proof says so."""
    CONTRADICTION = "Contradiction"
    """Anything, since no such pair can exist."""
