import pickle
import tomllib
from datetime import date

import pytest

from statplan.notes import Note
from statplan.review import acceptance_text, ranked
from statplan.settings.run import Acceptance
from statplan.store.artefacts import ArtefactStore, Outputs

YEAR_END = date(2025, 12, 31)
SMALL = Note("Auto", "Paid fell in 3 of 9 cells.", level="review", amount=10)
LARGE = Note('Home "A"', "Nothing moved.", level="review", amount=-500, name="nothing_moved")


def test_a_note_is_still_a_pair():
    subject, message = note = Note("Auto", "Said.")
    assert (subject, message) == note == ("Auto", "Said.")
    assert (note.level, note.amount, note.name) == ("info", None, None)


def test_level_and_amount_survive_a_copy_a_cluster_and_the_store(tmp_path):
    expected = ('Home "A"', "Nothing moved.", "review", 500, "nothing_moved")
    assert pickle.loads(pickle.dumps(LARGE)).record == expected
    assert LARGE._replace(subject="Farm").record == ("Farm", *expected[1:])
    store = ArtefactStore(tmp_path)
    with store.draft() as draft:
        store.commit(draft, Outputs(notes=[LARGE]), tmp_path / "step")
    assert store.find(tmp_path / "step").notes[0].record == expected


def test_a_name_does_not_change_with_the_figures():
    assert (
        SMALL.name == Note("Auto", "Paid fell in 4 of 1,200 cells.", "review").name == "paid_fell_in_of_cells"
    )


def test_notes_for_review_lead_largest_first_and_once():
    rows = ranked([("a", Note("x", "Said.")), ("a", SMALL), ("b", LARGE), ("c", LARGE)], [], None)
    assert [(row.step, row.amount) for row in rows] == [("b", 500), ("a", 10), ("a", None)]


@pytest.mark.parametrize(
    ("limits", "accepted"),
    [
        ({}, True),
        ({"subject": "Auto"}, False),
        ({"as_of": YEAR_END, "up_to": 500}, True),
        ({"as_of": date(2025, 9, 30)}, False),
        ({"up_to": 499}, False),
    ],
)
def test_an_acceptance_holds_only_within_its_limits(limits, accepted):
    acceptance = Acceptance(note="nothing_moved", reason="In run-off", **limits)
    rows = ranked([("a", SMALL), ("b", LARGE)], [acceptance], YEAR_END)
    assert [row.accepted for row in rows] == [None, "In run-off" if accepted else None]


def test_the_text_to_paste_accepts_its_note():
    [row] = ranked([("a", LARGE)], [], YEAR_END)
    [entry] = tomllib.loads(acceptance_text(row, YEAR_END).replace('reason = ""', 'reason = "Seen"'))["gate"][
        "accept"
    ]
    assert ranked([("a", LARGE)], [Acceptance(**entry)], YEAR_END)[0].accepted == "Seen"
