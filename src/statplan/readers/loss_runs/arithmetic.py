"""Which of a loss run's columns make up paid and the reserves, as the file's own arithmetic shows.

Parts add up to their totals, and paid plus reserve is incurred, with or without expense and recoveries.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from statplan.readers.loss_runs.headers import EXPENSE, Measure, Money, Scope, words_of

Terms = dict[int, int]  # a sum of columns: position = its sign
AGREEING = 0.98  # the share of rows in which a sum must hold; real files have a few slips


def plus(*sums: Terms) -> Terms:
    signs = {at: sum(terms.get(at, 0) for terms in sums) for terms in sums for at in terms}
    return {at: sign for at, sign in signs.items() if sign}


def less(whole: Terms, *parts: Terms) -> Terms:
    return plus(whole, {at: -sign for at, sign in plus(*parts).items()})


class Split(NamedTuple):
    """One way to read a measure."""

    loss: Terms
    expense: Terms
    scope: Scope = "loss"  # of the header, where no expense stands beside it


@dataclass
class Solution:
    columns: dict[str, Terms] = field(default_factory=dict)
    incurred_less: dict[str, tuple[str, ...]] = field(default_factory=dict)
    proof: str = ""
    doubts: dict[str, str] = field(default_factory=dict)  # name: what the arithmetic leaves open
    rivals: dict[Measure, list[int]] = field(default_factory=dict)


@dataclass
class Figures:
    headers: list[str]
    money: dict[int, Money]
    values: dict[int, list[float]]  # by position, for the same rows; a blank is 0

    def sum_of(self, terms: Terms) -> list[float]:
        columns = ([sign * value for value in self.values[at]] for at, sign in terms.items())
        return [sum(row) for row in zip(*columns, strict=True)]

    def same(self, one: Terms, other: Terms) -> bool:
        """Amounts shown in whole units may be out by their rounding."""
        gap = less(one, other)
        rows = [row for row in zip(*(self.values[at] for at in gap), strict=True) if any(row)]
        slack = 0.5 * len(gap) if all(v % 1 == 0 for row in rows for v in row) and len(gap) > 2 else 0.025
        return sum(abs(value) > slack for value in self.sum_of(gap)) <= (1 - AGREEING) * len(rows)

    def at(self, measure: Measure, *scopes: Scope, net: bool | None = None) -> list[int]:
        return [
            at
            for at, money in self.money.items()
            if money.measure == measure and money.scope in scopes and net in (None, money.net)
        ]

    def added(self, positions: list[int]) -> Terms:
        """All these columns together, or the one of them that is already the sum of the rest."""
        for at in positions if len(positions) > 1 else ():
            if any(self.values[at]) and self.same({at: 1}, {other: 1 for other in positions if other != at}):
                return {at: 1}
        return dict.fromkeys(positions, 1)

    def named(self, terms: Terms) -> str:
        said = "".join(f' {"+-"[sign < 0]} "{self.headers[at]}"' for at, sign in terms.items())
        return said.removeprefix(" +").strip()


def solve(figures: Figures, recoveries: str | None) -> Solution:
    found = Solution()
    paid, reserve, incurred = (
        list(_splits(figures, measure, found)) for measure in ("paid", "reserve", "incurred")
    )
    recovered = figures.added(figures.at("recovery", "total", "bare", "loss", "part", "expense"))
    if sum(figures.sum_of(recovered)) < 0:  # written as negative payments
        recovered = less({}, recovered)
    if not paid and reserve and incurred:
        paid = [Split(less(incurred[0].loss, reserve[0].loss), less(incurred[0].expense, reserve[0].expense))]
        incurred = []
    if not paid:
        return found
    if reserve and incurred:
        paid_split, reserve_split, net = _prove(figures, paid, reserve, incurred, recovered, found)
    elif incurred:
        paid_split = paid[0]
        reserve_split, net = _reserve_from_incurred(figures, paid_split, incurred, recovered, found)
    else:
        paid_split, reserve_split, net = paid[0], reserve[0] if reserve else Split({}, {}), None
    if net is None and recoveries is None and any(figures.sum_of(recovered)):
        found.doubts["recoveries"] = (
            f"has recoveries in {figures.named(recovered)}, and nothing shows whether paid is already net of "
            'them. They were not taken off. Set recoveries = "subtract" or "ignore".'
        )
    subtract = recoveries == "subtract" or (recoveries is None and net)
    columns = {
        "paid": less(paid_split.loss, recovered if subtract else {}),
        "case_reserve": reserve_split.loss,
        "alae_paid": paid_split.expense,
        "alae_reserve": reserve_split.expense,
    }
    found.columns = {name: terms for name, terms in columns.items() if terms}
    return found


def _splits(figures: Figures, measure: Measure, found: Solution) -> Iterator[Split]:
    """The ways in which this measure might be read, the likeliest first."""
    scopes: tuple[Scope, ...] = ("total", "bare", "loss", "part", "expense")
    variants = [net for net in (False, True) if figures.at(measure, *scopes, net=net)]
    for net in variants[::-1] if measure == "incurred" else variants[:1]:
        totals = figures.at(measure, "total", net=net)
        whole = totals or figures.at(measure, "bare", net=net)
        named_loss = figures.at(measure, "loss", *["bare"] * bool(totals), net=net)  # type: ignore[arg-type]
        for alike in (whole, named_loss):
            if not all(figures.same({at: 1}, {alike[0]: 1}) for at in alike[1:]):
                found.rivals[measure] = alike
        parts = figures.at(measure, "part", net=net)
        loss, expense = (
            figures.added([*named_loss[:1], *parts]),
            figures.added(figures.at(measure, "expense")),
        )
        others = figures.at(measure, "other")
        costs = {at: 1 for at in others if words_of(figures.headers[at]) & EXPENSE}
        further = Split(plus(loss, less(dict.fromkeys(others, 1), costs)), plus(expense, costs))
        if not whole:
            ways = [Split(loss, expense), further, *(Split({at: 1}, expense) for at in named_loss[:1])]
            yield from (way for way in ways if way.loss or not figures.at(measure, "loss", "part"))
            if len(loss) > 1 and named_loss:
                found.doubts[f"{measure}_parts"] = (
                    f"has {figures.named(loss)}, taken as parts and added together."
                )
            continue
        total, scope = {whole[0]: 1}, figures.money[whole[0]].scope
        for way in (Split(loss, expense), further):
            if way.loss and figures.same(total, plus(way.loss, way.expense)):
                yield Split(less(total, way.expense), way.expense, "loss" if way.expense else "total")
                break
            if way.loss and figures.same(total, way.loss):
                yield Split(total, way.expense)
                break
        else:
            inside, beside = Split(less(total, expense), expense, scope), Split(total, expense, scope)
            fits = min(figures.sum_of(inside.loss), default=0) >= -0.025
            yield from [inside, beside] if scope == "total" and fits else [beside, inside]


def _prove(
    figures: Figures,
    paid: list[Split],
    reserve: list[Split],
    incurred: list[Split],
    recovered: Terms,
    found: Solution,
) -> tuple[Split, Split, bool | None]:
    """The reading under which paid and reserve make incurred, and whether that is net of recoveries."""
    for whole, spent, held, net in product(incurred, paid, reserve, (False, True)):
        losses = less(plus(spent.loss, held.loss), recovered if net else {})
        expenses = plus(spent.expense, held.expense)
        if whole.expense and not held.expense and figures.same(whole.loss, losses):
            held = held._replace(expense=less(whole.expense, spent.expense))
            expenses = whole.expense
        stated = plus(whole.loss, whole.expense)
        for parts in (plus(losses, expenses), losses):
            if stated and figures.same(stated, parts):
                found.proof = f"{figures.named(stated)} = {figures.named(parts)}"
                found.doubts.clear()
                if parts is losses and spent.scope == "bare" and _could_include_expense(figures, spent):
                    found.doubts["paid_and_expense"] = (
                        f"does not show whether {figures.named(spent.loss)} includes "
                        f"{figures.named(spent.expense)}. Both were counted. If it does, set "
                        f"derive.paid = '{figures.named(less(spent.loss, spent.expense))}' and "
                        f"derive.alae_paid = '{figures.named(spent.expense)}'."
                    )
                return spent, held, net
    stated, parts = plus(*incurred[-1][:2]), plus(*paid[0][:2], *reserve[0][:2])
    gaps = [abs(gap) for gap in figures.sum_of(less(stated, parts)) if abs(gap) > 0.025]
    found.doubts["incurred_does_not_add_up"] = (
        f"does not add up: {figures.named(stated)} differs from {figures.named(parts)} in "
        f"{len(gaps):,} of the rows compared, by {sum(gaps):,.0f} in all. Paid and the reserves were used. "
        "If a column is missing from that sum, give paid or case_reserve in `derive`."
    )
    return paid[0], reserve[0], None


def _could_include_expense(figures: Figures, paid: Split) -> bool:
    """Some claims cost more to defend than to settle, which shows that expense stands apart."""
    named_by_us = [figures.headers[at] for at in paid.loss] == ["paid"]
    inside = min(figures.sum_of(less(paid.loss, paid.expense))) >= 0
    return inside and not named_by_us and any(figures.sum_of(paid.expense))


def _reserve_from_incurred(
    figures: Figures, paid: Split, incurred: list[Split], recovered: Terms, found: Solution
) -> tuple[Split, bool | None]:
    """Closed claims show what incurred includes, since nothing is left of it once that is taken off."""
    whole = next((way for way in incurred if not any(figures.money[at].net for at in way.loss)), incurred[0])
    says_net = all(figures.money[at].net for at in whole.loss)
    if (
        not says_net
        and incurred[0] is not whole
        and figures.same(less(whole.loss, recovered), incurred[0].loss)
    ):
        whole, says_net = incurred[0], True
    apart = bool(whole.expense) and (bool(paid.expense) or paid.scope == "loss")
    stated = whole.loss if apart else plus(whole.loss, whole.expense)

    def reserve(with_expense: bool, net: bool) -> Terms:
        return less(plus(stated, recovered if net else {}), paid.loss, paid.expense if with_expense else {})

    def fit(with_expense: bool, net: bool) -> int:
        left = figures.sum_of(reserve(with_expense, net))
        return sum(abs(value) <= 0.025 for value in left) - sum(value < -0.025 for value in left)

    expense_choices = [False] if apart else [False, True] if whole.scope == "loss" else [True, False]
    with_expense, net = max(product(expense_choices, (says_net, not says_net)), key=lambda way: fit(*way))
    unproven = fit(with_expense, net) == fit(not with_expense, net) and any(figures.sum_of(paid.expense))
    if unproven and whole.scope == "bare" and not apart:
        found.doubts["incurred_and_expense"] = (
            f"does not show whether {figures.named(stated)} includes expense. It was taken to. "
            f"If it does not, set derive.case_reserve = '{figures.named(reserve(False, net))}'."
        )
    found.incurred_less = {"case_reserve": ("paid", *["alae_paid"] * with_expense)}
    found.incurred_less |= {"alae_reserve": ("alae_paid",)} if apart else {}
    shown = says_net or fit(with_expense, net) > fit(with_expense, not net)
    expense = less(whole.expense, paid.expense) if apart else {}
    return Split(reserve(with_expense, net), expense), net if shown else None
