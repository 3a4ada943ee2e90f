"""Files that other processes load must come out as they do in one."""

import gzip
import pickle

import pytest

from reading import read, refusal, saved, workbook

pytestmark = pytest.mark.slow


def through_pickles(pieces):
    """As a cluster does: nothing but bytes goes either way. Done last first, since order is not promised."""
    done = [pickle.dumps(pickle.loads(pickle.dumps(work))()) for _, work in reversed(pieces)]
    return map(pickle.loads, reversed(done))


def large(first):
    return "town,exposure,claims,losses\n" + "".join(f"T{n},1,0,0.5\n" for n in range(first, first + 90_000))


FILES = {
    "experience/a.csv": 'Town,Exposure,Claims,Losses\nA,1,1,"1,234"\nB,x,0,0\nTotal,1,1,"1,234"\n',
    "experience/b.csv.gz": gzip.compress(
        'town,exposure,claims,losses\nLiège,2,1,"1,000.50"\n'.encode("cp1252")
    ),
    "experience/c.xlsx": saved(workbook(Book=[["Title"], ["claims", "town", "exposure"], [3, "C", 4.5]])),
    "experience/d.csv": large(0),
}


@pytest.mark.parametrize("settings", ["", "also = [{ derive = { coverage = \"'pd'\" } }]"])
def test_rows_accounts_notes_and_rejections_are_the_same(tmp_path, settings):
    here, shared = (
        read(tmp_path, "experience", FILES, settings, allow_refusal=True, share=share)
        for share in (None, through_pickles)
    )
    assert shared["losses"][:3] == [1234, 1000.5, None]  # the second file settles the first one's comma
    assert shared.frame.equals(here.frame)
    assert shared.reading.lines.equals(here.reading.lines)
    for part in ("files", "notes", "rejected", "controls", "refusal"):
        assert getattr(shared.reading, part) == getattr(here.reading, part)
    assert shared.reading.rejected and "Windows-1252" in shared.notes


def test_a_resubmitted_file_is_still_found(tmp_path):
    files = {"experience/a.csv": large(0), "experience/b.csv": large(0)}
    assert "repeats a row of" in refusal(tmp_path, "experience", files, share=through_pickles)
