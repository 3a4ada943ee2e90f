"""A ledger with one column of amounts and one of transaction types; and a column of currencies."""

from collections import Counter
from itertools import chain

from statplan.database import identifier, literal
from statplan.errors import InputError
from statplan.readers.layout.mapping import Headings, Mapping, Wanted
from statplan.readers.layout.page import Page
from statplan.readers.layout.synonyms import names_in, plain
from statplan.readers.loss_runs.amounts import later_rows
from statplan.readers.loss_runs.headers import EXPENSE, LOSS, MEASURES, PARTS, money_in, words_of
from statplan.readers.meaning.records import Records
from statplan.readers.question import quoted
from statplan.readers.reading import listed
from statplan.readers.values.cell import is_blank
from statplan.settings.claims import Posting

TYPES = names_in(
    "transaction type, trans type, tran type, txn type, trx type, transaction code, trans code, transaction, "
    "transaction kind, transaction category, movement type, payment type, financial type, type"
)
AMOUNTS = names_in("amount, amt, transaction amount, trans amount, trans amt, txn amount, txn amt, value")
DATES = names_in(
    "transaction date, trans date, tran date, txn date, trx date, payment date, posting date, posted date, "
    "booking date, accounting date, movement date"
)
CURRENCIES = names_in("currency, currency code, ccy, curr, original currency")


def find_transactions(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    declared = wanted.source.transactions
    if declared:
        types, amounts = mapping.positions(declared.type), mapping.positions(declared.amount)
        if len(types) != 1 or len(amounts) != 1:
            mapping.problems.append(
                f'needs one column "{declared.type}" and one "{declared.amount}", which '
                f"{wanted.key}.transactions names. Its headers are {listed(mapping.headers, 30)}."
            )
    elif "paid" in wanted.settled or (any(map(money_in, mapping.headers)) and mapping.has("paid")):
        types, amounts = [], []
    else:
        types, amounts = _headed(mapping, TYPES), _headed(mapping, AMOUNTS)
    if len(types) == len(amounts) == 1:
        mapping.transactions, mapping.movements = (types[0], amounts[0]), True
        mapping.operands |= {*types, *amounts}
        mapping.optional.add("paid")
    is_ledger = mapping.movements or wanted.source.movements
    if is_ledger and not mapping.has("valuation_date") and len(dates := _headed(mapping, DATES)) == 1:
        mapping.cells["valuation_date"] = dates[0]


def posting_of(kind: str) -> Posting | None:
    words = words_of(kind)
    recovery, reserve = words & MEASURES["recovery"], words & MEASURES["reserve"]
    if words & {"void", "reversal", "refund", "ibnr", "ceded", "reinsurance", "deductible", "ulae"}:
        return None  # its sign, or whether it belongs, is for the user to say
    if recovery:
        return None if reserve else "recovery"
    if reserve:
        return "alae_reserve" if words & (EXPENSE - {"adjustment"}) else "case_reserve"
    if words & (EXPENSE - {"adjustment"}):
        return "alae_paid"
    return "paid" if words & MEASURES["paid"] or (words and words <= PARTS - {"other"} | LOSS) else None


def map_transactions(page: Page) -> None:
    mapping, source, key = page.mapping, page.wanted.source, page.wanted.key
    if not mapping.transactions:
        return
    kind_at, amount_at = mapping.transactions
    kind, amount = (mapping.headers[at] for at in mapping.transactions)
    seen: dict[str, Counter[bool]] = {}  # how often each kind's amounts are negative, and not
    for cells in chain(page.sample, later_rows(page)):
        if cells[kind_at] and cells[kind_at] != kind and cells[amount_at].strip("$0.,- "):
            negative = any(sign in cells[amount_at] for sign in ("-", "(", "CR"))
            seen.setdefault(cells[kind_at], Counter())[negative] += 1
    declared = source.transactions.kinds if source.transactions else {}
    postings = {name: posting_of(name) for name in sorted(seen)} | declared
    remedy = (
        f"Under [{key}], set transactions = {{ type = {quoted(kind)}, amount = {quoted(amount)}, "
        "kinds = { %s } }, "
        'giving each as "paid", "case_reserve", "alae_paid", "alae_reserve", "recovery" or "ignore"'
    )
    if unknown := [name for name, posting in postings.items() if not posting]:
        kinds = ", ".join(f'{quoted(name)} = "…"' for name in unknown[:12])
        mapping.problems.append(
            f"has transactions of kinds that are not known. {remedy.replace('%s', kinds)}."
        )
        return
    cases: dict[str, list[str]] = {"paid": []}
    for name, posting in postings.items():
        signs = seen.get(name, Counter())
        sign = "-" * (posting == "recovery" and signs[False] >= signs[True])
        if posting == "ignore" or (posting == "recovery" and source.recoveries == "ignore"):
            cases["paid"].append(f"when {identifier(kind)} = {literal(name)} then 0")
        else:
            when = f"when {identifier(kind)} = {literal(name)} then {sign}{identifier(amount)}"
            cases.setdefault("paid" if posting == "recovery" else str(posting), []).append(when)
    known = ", ".join(map(literal, postings)) or "''"
    advice = literal(f" is not a known kind of transaction. {remedy.replace('%s', '…')}")
    stray = f"error(concat({identifier(kind)}, {advice}))"
    cases["paid"].append(
        f"when {identifier(kind)} in ({known}) or coalesce({identifier(amount)}, 0) = 0 then 0 else {stray}"
    )
    for name, whens in cases.items():
        if name not in page.wanted.settled:
            mapping.derive[name] = f"case {' '.join(whens)} end"
            own = [k for k, posting in postings.items() if posting == name]
            back = [k for k, posting in postings.items() if posting == "recovery" and name == "paid"]
            less = f", less {listed(back)}" * bool(back and source.recoveries != "ignore")
            mapping.wording[name] = f'"{amount}" for {listed(own) or "no kind"}{less}'


def find_currencies(page: Page) -> None:
    """A column that the settings use has been thought about."""
    mapping = page.mapping
    for at, header in enumerate(mapping.headers):
        if plain(header) in CURRENCIES and at not in mapping.operands:
            cells = {row[at].upper() for row in chain(page.sample, later_rows(page)) if row[at] != header}
            mapping.currencies = header, sorted(cell for cell in cells if not is_blank(cell))


def refuse_mixed_currencies(records: Records) -> None:
    columns = [page.mapping.currencies for page in records.pages if page.mapping.currencies]
    if len(found := sorted({code for _, codes in columns for code in codes})) > 1:
        keep = quoted(f"{identifier(columns[0][0])} = {literal(found[0])}")
        raise InputError(
            f"{records.pages[0].name} has amounts in {listed(found)}, which cannot be added together. Under "
            f'[{records.context.key}], keep one with where = [{{ keep = {keep}, reason = "…" }}], or convert '
            "the amounts in `derive`."
        )


def _headed(mapping: Mapping, names: frozenset[str]) -> list[int]:
    return [at for at, header in enumerate(mapping.headers) if plain(header) in names]
