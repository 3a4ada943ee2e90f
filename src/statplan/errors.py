"""Faults that are the user's to mend. The command line prints these without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class StatplanError(Exception):
    """The message says where, what, and what to do."""

    rows: Any = None  # a DataFrame of the rows at fault, when the input was a DataFrame


class InputError(StatplanError):
    """An input file cannot be read, or its data fail the gate."""


class LateData(InputError):
    """The data for the date of a scheduled run have not arrived. The run may wait for them."""


class SettingsError(StatplanError):
    """A setting is missing, unknown or out of range."""


class MethodError(StatplanError, ValueError):
    """A method cannot give an answer from what it was handed."""


class WorkspaceError(StatplanError):
    """The workspace lacks what was asked for, or is damaged."""


class PassingFault(StatplanError):
    """A locked or still-arriving file. The step is tried again by itself."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence to follow "unknown ...": the nearest known word, or else the choices."""
    choices = sorted(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f'Did you mean "{nearest[0]}"?'
    listed = ", ".join(choices[:30]) + (", …" if len(choices) > 30 else "")
    return f"The choices are: {listed}." if choices else ""
