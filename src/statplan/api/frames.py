"""A DataFrame, written as a file, so that it is read and checked exactly as a file is."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api import types

from statplan.database import connect, literal
from statplan.errors import InputError


def write_frame(table: str, given: Any, path: Path) -> None:
    frame = _flat(table, _without_pandas_labels(_as_frame(table, given)))
    columns = pd.DataFrame({name: _storable(values) for name, values in frame.items()})
    with connect() as db:
        db.register("frame", columns)
        db.execute(f"copy frame to {literal(path)} (format parquet)")


def _as_frame(table: str, given: Any) -> pd.DataFrame:
    if isinstance(given, Mapping) and given and all(isinstance(v, pd.DataFrame) for v in given.values()):
        parts = {name: _indexed_by_origin(part) for name, part in given.items()}
        if not all(part.index.is_unique for part in parts.values()):
            raise InputError(f"{table}: each frame of a dict should be wide, with one row for each origin.")
        given = pd.concat(parts, axis=1)
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            f"{table} should be a pandas DataFrame or the path of a file, but is of type "
            f"{type(given).__name__}. Make a DataFrame of it first."
        )
    if given.empty:
        raise InputError(f"{table} is an empty DataFrame. Check the query or filter that made it.")
    return given


def _indexed_by_origin(wide: pd.DataFrame) -> pd.DataFrame:
    """So that paid and incurred are matched by origin, and never by position."""
    labels = [name for name in wide.columns if not _has_digit(name)]
    return wide.set_index(labels) if labels else wide


def _without_pandas_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """A pivot's margins are totals, and chainladder calls the index of a lone triangle "Total"."""
    if list(frame.index.names) == ["Total"]:
        frame = frame.reset_index(drop=True)
    for axis in ("index", "columns"):
        labels = getattr(frame, axis)
        if list(labels.get_level_values(0)).count("All") == 1 and labels.get_level_values(0)[-1] == "All":
            frame = frame.rename({"All": "Total"}, axis=axis, level=0)
    return frame


def _has_digit(label: Any) -> bool:
    return any(char.isdigit() for char in _header(label))


def _flat(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """One line of headers, with an index that means something among the columns."""
    is_wide = table == "triangles" and all(_has_digit(name) or name == "Total" for name in frame.columns)
    frame = frame.set_axis([_header(label) for label in frame.columns], axis=1)
    if repeated := [name for name, count in Counter(map(str.lower, frame.columns)).items() if count > 1]:
        raise InputError(f'{table} has more than one column called "{repeated[0]}". Rename or drop one.')
    names = [None if name is None else str(name) for name in frame.index.names]
    if is_wide and names[-1] is None and not _is_row_number(frame.index):
        names[-1] = "origin"
    labels = {
        name: frame.index.get_level_values(at) for at, name in enumerate(names) if name and name not in frame
    }
    return pd.concat([pd.DataFrame(labels), frame.reset_index(drop=True)], axis=1)


def _is_row_number(index: pd.Index) -> bool:
    return types.is_integer_dtype(index) and index[0] == 0


def _header(label: Any) -> str:
    """("paid", 12) is "paid 12"."""
    if isinstance(label, tuple):
        return " ".join(filter(None, map(_header, label)))
    return _text(label) or ""


def _text(value: Any) -> str | None:
    if types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, pd.Period):
        return str(_calendar_period(value))
    if isinstance(value, datetime):
        return value.date().isoformat()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _calendar_period(period: pd.Period) -> pd.Period:
    """A fiscal period prints like a calendar one, and would be read as one."""
    if period.freqstr in ("Q-MAR", "Q-JUN", "Q-SEP"):
        return period.asfreq("Q-DEC")
    if period.freqstr[0] in "YQ" and not period.freqstr.endswith("DEC"):
        raise InputError(
            f"The periods are fiscal ({period.freqstr}). Give each as the year in which it starts, "
            f"`periods.start_time.year`, and pass fiscal_year_start={period.start_time.month}."
            if period.freqstr[0] == "Y"
            else f"The quarters ({period.freqstr}) are not calendar quarters. Give months or years."
        )
    return period


def _storable(values: pd.Series) -> pd.Series:
    """Numbers and dates stay what they are. Periods, categories and mixed columns become text."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    values = values.infer_objects()
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return values.dt.tz_localize(None)
    if types.is_numeric_dtype(values) or types.is_datetime64_dtype(values) or values.dtype == "str":
        return values
    return pd.Series([_text(value) for value in values], dtype="str")
