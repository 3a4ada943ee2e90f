"""Python values, as the settings take them."""

from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any

from statplan.errors import SettingsError


def plain(value: Any) -> Any:
    """As TOML would give it: arrays and tuples become lists, and NumPy's numbers Python's."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    match value:
        case Mapping():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple() | range():
            return [plain(item) for item in value]
        case datetime():
            return value.date()
        case Path():
            return str(value)
    return value


def valuation_date(as_of: Any) -> date | None:
    if as_of is None:
        return None
    try:
        return date.fromisoformat(str(as_of)[:10])
    except ValueError:
        raise SettingsError(f'as_of is {as_of!r}, but should be a date, such as "2025-12-31".') from None
