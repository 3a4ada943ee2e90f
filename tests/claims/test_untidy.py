"""A large untidy file is read in one pass, with the rows and the account that reading every row gives."""

import numpy as np
import pytest

from reading import read
from statplan.readers.layout import untidy
from statplan.readers.values import load


def untidy_policies(seed):
    rng = np.random.default_rng(seed)
    lines, total = ["Policies", "", "Town,Effective Date,Expiration Date,Exposure,Premium"], 0
    for town in ("Liège", "Summit", "St. Mary's", "Wall Lake"):
        amounts = rng.normal(900, 900, 30).round(2)
        written = [f'"${a:,.2f}"' if a >= 0 else f'"(${-a:,.2f})"' for a in amounts]
        lines += [f"{town},{rng.integers(1, 13)}/25/2023,1/25/2025,1,{amount}" for amount in written]
        lines += [f'{town} Total,,,30,"${amounts.sum():,.2f}"', str(rng.choice(["", ",,,,", lines[2]]))]
        total += amounts.sum()
    return "\r\n".join([*lines, f'Grand Total,,,120,"${total:,.2f}"', "* Before audit"]).encode("cp1252")


@pytest.mark.parametrize("seed", range(3))
def test_one_pass_gives_what_reading_every_row_gives(tmp_path, monkeypatch, seed):
    slowly = read(tmp_path, "exposures", untidy_policies(seed))
    monkeypatch.setattr(load, "LARGE", 0)
    monkeypatch.setattr(untidy, "CHUNK", 500)
    monkeypatch.setattr(load, "_row_by_row", None)
    quickly = read(tmp_path, "exposures")
    assert quickly.frame.equals(slowly.frame) and quickly.account == slowly.account
    assert quickly.reading.lines.equals(slowly.reading.lines)
    assert quickly.reading.controls == slowly.reading.controls
    assert quickly.account.loaded == 120 and "Grand" not in quickly.notes
