"""Whether a curve is spot or par, and the layouts of those who publish one. The rates are invented."""

import math

import pytest

from reading import read, refusal, remedies, saved, workbook

RATES = "2024-12-31,3.0,4.0\n"


@pytest.mark.parametrize("tenors", ["1Y,10Y", "1 Yr,10 Yr"])
def test_the_spelling_of_the_tenors_does_not_settle_the_basis(tmp_path, tenors):
    choices = remedies(tmp_path, "yield_curve", f"Date,{tenors}\n{RATES}")
    found = [read(tmp_path, "yield_curve", settings=choice)["basis", "rate"][0] for choice in choices]
    assert found == [("spot", 0.03), ("par", 0.03), ("spot", pytest.approx(math.expm1(0.03)))]


@pytest.mark.parametrize(("title", "basis"), [("Zero-coupon spot rates", "spot"), ("Par yield curve", "par")])
def test_a_title_may_state_the_basis(tmp_path, title, basis):
    assert read(tmp_path, "yield_curve", f"{title}\nDate,1 Yr,10 Yr\n{RATES}")["basis"] == [basis] * 2


def test_a_bare_yield_is_read_as_spot_for_review(tmp_path):
    notes = read(tmp_path, "yield_curve", "Date,Term,Yield\n2024-12-31,1,3.0\n").reading.notes
    assert [note.name for note in notes if note.level == "review"] == ["curve_basis_unstated"]


def test_fred_gives_par_yields_in_percent(tmp_path):
    files = {
        "yield_curve/a.csv": "observation_date,DGS3MO,DGS1\n2020-12-30,0.08,0.12\n2020-12-31,.,.\n",
        "yield_curve/b.csv": "DATE,DGS10\n2020-12-30,0.93\n",
    }
    curve = read(tmp_path, "yield_curve", files)["tenor", "rate", "basis"]
    assert curve == [(0.25, 0.0008, "par"), (1, 0.0012, "par"), (10, 0.0093, "par")]


def test_the_bank_of_england_gives_continuous_spot_rates(tmp_path):
    def sheet(title, rate):
        return [[None, title], [], ["Maturity"], ["years:", 0.5, 1], ["#VALUE!"], ["2024-12-31", None, rate]]

    sheets = {
        "2. fwd curve": sheet("UK instantaneous nominal forward curve", 5),
        "3. spot, short end": sheet("UK nominal spot curve, short end", 4),
        "4. spot curve": sheet("UK nominal spot curve", 0.15),
    }
    curve = read(tmp_path, "yield_curve", saved(workbook(**sheets)))
    assert curve["tenor", "rate", "basis"] == [(1, pytest.approx(math.expm1(0.0015)), "spot")]
    assert "holds forward rates" in refusal(tmp_path, "yield_curve", settings='sheet = "2. fwd curve"')


def test_eiopa_needs_only_its_sheet_and_its_currency(tmp_path):
    def sheet(rate):
        codes = [f"{code}_31_3_2022_SWP_LLP_20_EXT_40_UFR_3.45" for code in ("EUR", "AT")]
        rows = [
            ["Main menu", "Euro", "Austria"],
            [None, *codes],
            ["LLP", 20, 20],
            ["UFR", 3.45, 3.45],
            [1, rate, 0],
        ]
        return [[], *([None, *row] for row in rows)]

    book = saved(workbook(RFR_spot_no_VA=sheet(-0.00175), RFR_spot_with_VA=sheet(0.001)))
    without, _ = remedies(tmp_path, "yield_curve", book)
    [euro] = remedies(tmp_path, "yield_curve", settings=without)
    curve = read(tmp_path, "yield_curve", settings=without + euro)
    assert curve["date", "tenor", "rate", "basis"] == [("2022-03-31", 1, -0.00175, "spot")]
