"""Claims joined to the policy term that covers them, and look-ups that miss."""

import pytest

from reading import read, refusal

POLICIES = """Policy,Year,From,To,town,exposure
A,2023,2023-01-01,2024-01-01,Z1,1
A,2024,2024-01-01,2025-01-01,Z2,1
B,2024,2024-03-01,,Z3,1
"""
CLAIMS = "Policy,LossDate,Cost\nA,2024-01-01,900\nA,2023-05-01,1200\nB,2024-12-31,700\nB,2024-03-01,5\n"
JOIN = """path = "policies.csv"
[inputs.experience.join]
path = "losses.csv"
columns = { losses = "Cost" }
derive = { claims = 1 }
"""
BY_TERM = 'on = ["Policy"]\nwithin = { date = "LossDate", start = "From", end = "To" }'


@pytest.mark.parametrize("keys", ['on = { Policy = "Policy", Year = "year(LossDate)" }', BY_TERM])
def test_a_dated_claim_goes_to_the_policy_term_that_covers_it(tmp_path, keys):
    found = read(tmp_path, "experience", {"policies.csv": POLICIES, "losses.csv": CLAIMS}, JOIN + keys)
    assert found["town", "claims", "losses"] == [("Z1", 1, 1200), ("Z2", 1, 900), ("Z3", 2, 705)]


@pytest.mark.parametrize(
    ("policy", "claim", "words"),
    [
        ("", "B,2024-02-29,1\n", "in no policy term"),
        ("A,2023,2023-04-01,2023-09-01,Z4,1\n", "", "more than one policy term"),
    ],
)
def test_a_claim_in_no_term_or_in_two_is_rejected(tmp_path, policy, claim, words):
    files = {"policies.csv": POLICIES + policy, "losses.csv": CLAIMS + claim}
    assert words in refusal(tmp_path, "experience", files, JOIN + BY_TERM)


def test_a_claim_file_takes_its_town_from_the_term_that_covers_each_claim(tmp_path):
    settings = f"""path = "losses.csv"
columns = {{ accident_date = "LossDate", paid = "Cost" }}
derive = {{ claim_id = "source_line", valuation_date = "'2024-12-31'" }}
[inputs.claims.join]
path = "policies.csv"
columns = {{ town = "town" }}
{BY_TERM}"""
    found = read(tmp_path, "claims", {"policies.csv": POLICIES, "losses.csv": CLAIMS}, settings)
    assert sorted(found["town", "paid"]) == [("Z1", 1200), ("Z2", 900), ("Z3", 5), ("Z3", 700)]


def looked_up(folder, factors):
    files = {
        "experience.csv": "town,class,exposure,claims\na,07,1,0\na,10,1,1\n",
        "factors.csv": f"class,rate\n{factors}",
    }
    join = 'join = { path = "factors.csv", on = ["class"], columns = { class_factor = "rate" } }'
    return read(folder, "experience", files, join)


def test_a_look_up_matches_codes_that_lost_their_zeros_and_says_so(tmp_path):
    found = looked_up(tmp_path, "7,2.5\n10,1\n")
    assert found["class", "class_factor"] == [("07", 2.5), ("10", 1)]
    assert "only in leading zeros" in found.notes


@pytest.mark.parametrize("factors", ["10,1\n", "7,2\n007,3\n10,1\n"], ids=["absent", "ambiguous"])
def test_a_look_up_reports_the_keys_that_it_did_not_find(tmp_path, factors):
    found = looked_up(tmp_path, factors)
    assert found["class_factor"] == [None, 1]
    [note] = [note for note in found.reading.notes if note.level == "review"]
    assert 'get no class_factor: "07"' in note.message
