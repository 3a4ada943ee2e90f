"""Every public file that fits a table loads with settings alone. Figures are from the data's SOURCES.md,
or from pandas reading the same file."""

import pandas as pd
import pytest

from reading import read
from support import sample, shared

pytestmark = pytest.mark.slow


def load(folder, table, name, settings=""):
    return read(folder, table, settings=f"path = '{shared(name)}'\n{settings}")


def test_belgian_policies(tmp_path):
    mapping = 'columns = { claims = "nclaims", losses = "amount", coverage = "" }'
    book = load(tmp_path, "experience", "territory/beMTPL97.csv.gz", mapping)
    assert (book.account.loaded, book.frame.town.nunique()) == (163_212, 583)
    totals = {"exposure": 145_216.82, "claims": 20_215, "losses": 26_464_969.92}
    assert book.account.totals == pytest.approx(totals, abs=0.005)
    assert set(book.frame.coverage) == {"all"}


def test_towns_from_the_belgian_policies(tmp_path):
    towns = load(tmp_path, "towns", "territory/beMTPL97.csv.gz", "distinct = true")
    assert towns.frame.town.is_unique and len(towns.frame) == 583
    assert towns["town", "latitude"][0] == ("1000", 50.8453864646626)
    assert sum(towns.account.set_aside.values()) == 163_212 - 583


def test_french_coverages_side_by_side(tmp_path):
    settings = """
        columns = { town = "SubGroup2", claims = "Numtppd", losses = "Indtppd" }
        derive = { exposure = "Exppdays / 365", coverage = "'damage'" }
        also = [{ columns = { claims = "Numtpbi", losses = "Indtpbi" }, derive = { coverage = "'injury'" } }]
    """
    book = load(tmp_path, "experience", "territory/pg15training.csv.gz", settings).frame
    source = pd.read_csv(shared("territory/pg15training.csv.gz"))
    assert book.groupby("coverage").claims.sum().tolist() == [source.Numtppd.sum(), source.Numtpbi.sum()]
    assert book.exposure.sum() == pytest.approx(2 * source.Exppdays.sum() / 365)
    assert set(book.year) == {2009, 2010}


def test_french_policies_joined_to_their_claims(tmp_path):
    claims = shared("territory/pg17trainclaim.csv")
    settings = f"""
        derive = {{ town = "left(pol_insee_code, 2)", exposure = 1 }}
        [inputs.experience.join]
        path = '{claims}'
        on = ["id_client", "id_vehicle"]
        columns = {{ claims = "claim_nb", losses = "claim_amount" }}
    """
    book = load(tmp_path, "experience", "territory/pg17trainpol.csv.gz", settings)
    assert [account.loaded for account in book.reading.files] == [100_000, 14_243]
    assert book.frame.town.str.startswith("0").sum() == 6_506
    assert book.frame.town.isin(["2A", "2B"]).sum() == 377
    assert book.frame.losses.sum() == pytest.approx(pd.read_csv(claims).claim_amount.sum())


def test_massachusetts_towns(tmp_path):
    settings = """
        columns = { town = "TOWN_ID", name = "TOWN20", county = "COUNTY20", longitude = "INTPTLON20" }
        derive = { density = "POP2020 / SQ_MILES" }
    """
    towns = load(tmp_path, "towns", "geo/ma_towns.csv", settings)
    assert towns["town", "name", "longitude", "density"][0] == ("1", "ABINGTON", -70.956597, 17062 / 10.19)
    assert (len(towns.frame), towns.frame.POP2020.sum()) == (351, 7_029_917)


def test_schedule_p_needs_no_mapping(tmp_path):
    cells = load(tmp_path, "triangles", "schedule_p/wkcomp_pos.csv")
    first = ("86", "1988", 12, "1988-12-31", 70_571, 367_404 - 127_737, 394_742)
    assert cells["segment", "origin", "age", "valuation", "paid", "incurred", "premium"][0] == first
    assert (len(cells.frame), cells.frame.segment.nunique()) == (13_200, 132)


def test_an_explicit_mapping_wins_over_schedule_p(tmp_path):
    settings = 'columns = { segment = "GRNAME", incurred = "IncurLoss_F2" }'
    cells = load(tmp_path, "triangles", "schedule_p/medmal_pos.csv", settings)
    assert cells["segment", "incurred"][0] == ("Scpie Indemnity Co", 121_905)


def test_schedule_p_lines_stay_apart(tmp_path):
    cells = load(tmp_path, "triangles", "schedule_p").frame
    insurers = cells.segment.drop_duplicates().str.partition(":")[0].value_counts().to_dict()
    assert insurers == {
        "ppauto": 146,
        "comauto": 158,
        "wkcomp": 132,
        "medmal": 34,
        "othliab": 239,
        "prodliab": 70,
    }


@pytest.mark.parametrize("name", ["raa", "genins", "mw2008", "mortgage"])
def test_long_triangles(tmp_path, name):
    cells = read(tmp_path, "triangles", settings=f"path = '{sample(name)}'\nmeasure = 'paid'")
    source = pd.read_csv(sample(name))
    expected = [
        (str(origin), f"{year}-12-31", value) for year, origin, value in source.itertuples(index=False)
    ]
    assert cells["origin", "valuation", "paid"] == expected


@pytest.mark.parametrize(("name", "first"), [("usreGL8700", 59_966), ("usreauto8700", 114.423)])
def test_wide_triangles(tmp_path, name, first):
    cells = load(tmp_path, "triangles", f"triangles/{name}.csv", 'measure = "incurred"')
    assert cells["origin", "age", "incurred"][0] == ("1987", 12, first)
    assert (len(cells.frame), cells.frame.age.max(), cells.account.loaded) == (14 * 15 / 2, 168, 14)


def test_quarters_named_by_their_first_month(tmp_path):
    cells = read(tmp_path, "triangles", settings=f"path = '{sample('quarterly')}'")
    assert cells["origin", "valuation", "incurred", "paid"][0] == ("1995", "1995-03-31", 44, 3)
    assert len(cells.frame) == 276


def test_australian_claims_without_a_number(tmp_path):
    settings = """
        columns = { valuation_date = "FinDate", paid = "AggClaim" }
        derive = { claim_id = "row_number() over ()", status = "'closed'" }
    """
    claims = load(tmp_path, "claims", "claims/ausautoBI8999.csv.gz", settings)
    first = ("1", "1993-08-01", "1993-09-01", "1993-10-01", 87.7455)
    assert claims["claim_id", "accident_date", "report_date", "valuation_date", "paid"][0] == first
    assert claims.frame.claim_id.nunique() == 22_036


def test_splice_transactions(tmp_path):
    name = "claims/splice_test_incurred_dataset_inflated.csv.gz"
    settings = """
        columns = { paid = "cumpaid" }
        derive.accident_date = "date '2000-01-01' + to_months(3 * floor(txn_time - txn_delay)::int)"
        derive.valuation_date = "date '2000-01-01' + to_months(3 * floor(txn_time)::int + 3) - interval 1 day"
        [[inputs.claims.where]]
        keep = "txn_time = max(txn_time) over (partition by claim_no, floor(txn_time))"
        reason = "a later balance in the same quarter"
    """
    claims = load(tmp_path, "claims", name, settings)
    assert not claims.frame.duplicated(["claim_id", "valuation_date"]).any()
    assert claims.account.loaded + sum(claims.account.set_aside.values()) == 31_250
    settled = pd.read_csv(shared(name)).groupby("claim_no").cumpaid.last()
    assert claims.frame.groupby("claim_id").paid.last().sum() == pytest.approx(settled.sum())
    assert claims.frame.claim_id.nunique() == 3_624


@pytest.mark.parametrize(
    ("name", "derive", "rows"),
    [
        ("besecura", """accident_date = "make_date(Year, 7, 1)", valuation_date = 2002""", 371),
        (
            "lossalaefull",
            """accident_date = "'2000-07-01'", valuation_date = 2000, alae_paid = "ALAE" """,
            1500,
        ),
    ],
)
def test_lists_of_losses(tmp_path, name, derive, rows):
    settings = f'columns = {{ paid = "Loss" }}\nderive = {{ claim_id = "source_line", {derive} }}'
    claims = load(tmp_path, "claims", f"claims/{name}.csv", settings).frame
    assert (len(claims), claims.paid.sum()) == (rows, pd.read_csv(shared(f"claims/{name}.csv")).Loss.sum())


def test_hachemeister_is_unfolded(tmp_path):
    settings = """
        across = "period"
        columns = { class = "state", exposure = "weight" }
        derive = { losses = "ratio * weight" }
    """
    cells = load(tmp_path, "class_experience", "credibility/hachemeister.csv", settings)
    assert cells["class", "period", "exposure", "losses"][:2] == [
        ("1", 1, 7861, 1738 * 7861),
        ("1", 2, 9251, 1642 * 9251),
    ]
    assert len(cells.frame) == 60


@pytest.mark.parametrize(
    ("table", "name", "columns", "rows"),
    [
        ("class_experience", "usworkcomp.csv", 'class = "CL", exposure = "PR"', 847),
        ("experience", "swautoins.csv", 'town = "Zone", exposure = "Insured", losses = "Payment"', 2_182),
        ("class_experience", "fremotor2freq9907b.csv.gz", 'class = "IDpol", losses = "NbClaim"', 366_354),
    ],
)
def test_rating_data(tmp_path, table, name, columns, rows):
    assert len(load(tmp_path, table, f"credibility/{name}", f"columns = {{ {columns} }}").frame) == rows


@pytest.mark.parametrize("years", ["1990-2022", "1997", "2000", "2022", "2023", "2024", "2025-partial"])
def test_treasury_curves(tmp_path, years):
    name = f"yield/daily-treasury-rates-{years}.csv"
    curve = load(tmp_path, "yield_curve", name).frame
    source = pd.read_csv(shared(name), index_col="Date", parse_dates=True)
    assert len(curve) == source.count().sum()
    assert set(curve.basis) == {"par"}
    for header, tenor in (("3 Mo", 0.25), ("10 Yr", 10)):
        rates = curve[curve.tenor == tenor].set_index("date").rate
        assert rates.to_dict() == pytest.approx((source[header].dropna() / 100).to_dict())
