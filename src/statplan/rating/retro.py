"""Balanced retrospective plans: linear, curved and dividend (Hewitt 1967, section 5)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import lambertw

from statplan.arrays import Array
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.rating.entry_ratios import EntryRatios, SizeCurve

DIVIDEND_POWERS = np.arange(5, 81) / 20  # 0.25 to 4
LOWEST_BASIC = -1e6
SCHEDULE = np.arange(61) / 20  # entry ratios at which a plan's premium is tabled


@dataclass(frozen=True)
class RetroPlan:
    """Premium, over standard premium: tax × (basic + conversion × loss ratio × R^power e^(−decay R)).

    It is held between the minimum and the maximum, and does not fall after the curve's peak.
    """

    loss_ratio: float
    expense_ratio: float
    minimum: float
    maximum: float
    conversion: float = 1.0
    tax: float = 1.0
    power: float = 1.0
    decay: float = 0.0
    basic: float = 0.0

    @property
    def needed(self) -> float:
        """The expected premium of a plan in balance."""
        return self.tax * (self.expense_ratio + self.loss_ratio)

    @property
    def _peak(self) -> float:
        return self.power / self.decay if self.decay else np.inf

    def premium(self, entry_ratio: ArrayLike) -> Array:
        ratio = np.minimum(entry_ratio, self._peak)
        losses = self.conversion * self.loss_ratio * ratio**self.power * np.exp(-self.decay * ratio)
        return np.clip(self.tax * (self.basic + losses), self.minimum, self.maximum)

    def entry_ratio(self, premium: float) -> float:
        """The least entry ratio at which the formula reaches this premium, or else the curve's peak."""
        root = max((premium / self.tax - self.basic) / (self.conversion * self.loss_ratio), 0) ** (
            1 / self.power
        )
        if not self.decay:
            return root
        return self._peak if root >= self._peak / np.e else -self._peak * lambertw(-root / self._peak).real

    def expected_premium(self, ratios: EntryRatios, level: float = 1.0) -> float:
        """For risks whose mean entry ratio is `level`."""
        ends = np.array([self.entry_ratio(self.minimum), self.entry_ratio(self.maximum)])
        (least, most), (past_least, past_most) = self.premium(ends), ratios.above(ends / level)
        moment = level**self.power * ratios.partial_moment(self.power, self.decay * level, *ends / level)
        between = self.basic * (past_least - past_most) + self.conversion * self.loss_ratio * moment
        return float(least * (1 - past_least) + self.tax * between + most * past_most)

    def balanced(self, ratios: EntryRatios) -> "RetroPlan":
        """The plan with the basic premium at which it expects to collect what is needed."""
        if min(self.loss_ratio, self.conversion, self.tax, self.power) <= 0:
            raise MethodError("Its loss ratio, conversion, tax and power must be above 0.")
        if not self.minimum < self.needed < self.maximum:
            raise MethodError(
                f"It must collect {self.needed:.4f} of standard premium on average, which is not between "
                f"its minimum of {self.minimum:g} and its maximum of {self.maximum:g}."
            )

        def surplus(basic: float) -> float:
            return replace(self, basic=basic).expected_premium(ratios) - self.needed

        if surplus(LOWEST_BASIC) > 0:
            raise MethodError("No basic premium is low enough to balance it. Lower its power or its minimum.")
        return replace(self, basic=brentq(surplus, LOWEST_BASIC, self.maximum / self.tax, xtol=1e-14))

    def most_competitive(self, ratios: EntryRatios, level: float) -> "RetroPlan":
        """The balanced plan, of those searched, that is cheapest for risks at this level (section 5.3)."""
        plans = [replace(self, power=power).balanced(ratios) for power in DIVIDEND_POWERS]
        return min(plans, key=lambda plan: round(plan.expected_premium(ratios, level), 12))


@dataclass(frozen=True)
class RetroStudy:
    plans: pd.DataFrame  # as the table retro_balance
    schedules: pd.DataFrame  # retro_premiums
    notes: tuple[Note, ...]


def price_retro_plans(plans: pd.DataFrame, curve: SizeCurve | None = None) -> RetroStudy:
    """Each row of the table `retro_plans`. One without a shape takes it from the curve."""
    priced, schedules, notes = [], [], []
    for row in plans.fillna({"decay": 0.0, "zero_mass": 0.0, "preferred_level": 0.8}).to_dict("records"):
        key = {name: row[name] for name in ("plan", "form", "premium", "minimum", "maximum")}
        caveats: list[str] = []
        try:
            plan, figures = _price(row, _entry_ratios(row, curve, caveats), caveats)
        except MethodError as error:
            caveats.append(f"Not priced. {error}")
            priced.append(key | {"basic_premium": np.nan})
        else:
            priced.append(key | figures)
            premium = plan.premium(SCHEDULE)
            dividend = plan.maximum - premium if row["form"] == "dividend" else np.nan
            columns = {
                "loss_ratio": SCHEDULE * plan.loss_ratio,
                "premium_ratio": premium,
                "dividend": dividend,
            }
            schedules.append(pd.DataFrame({"plan": row["plan"], "entry_ratio": SCHEDULE} | columns))
        notes += [Note(f"plan {row['plan']}", caveat) for caveat in caveats]
    table = pd.concat(schedules, ignore_index=True) if schedules else pd.DataFrame()
    return RetroStudy(pd.DataFrame(priced), table, tuple(notes))


def _entry_ratios(row: dict, curve: SizeCurve | None, caveats: list[str]) -> EntryRatios:
    if pd.notna(row["shape"]):
        return EntryRatios(row["shape"], row["zero_mass"])
    if curve is None:
        raise MethodError("Give it a shape, or supply loss_ratios to which one can be fitted.")
    if not curve.smallest / 2 <= row["premium"] <= curve.largest * 2:
        fitted = f"{curve.smallest:,.0f} to {curve.largest:,.0f}"
        caveats.append(f"Its premium lies far outside the sizes fitted ({fitted}), so its shape is a guess.")
    return curve.at(row["premium"])


def _price(row: dict, ratios: EntryRatios, caveats: list[str]) -> tuple[RetroPlan, dict[str, float]]:
    terms = (
        "expected_loss_ratio",
        "expense_ratio",
        "minimum",
        "maximum",
        "loss_conversion",
        "tax_multiplier",
    )
    plan = linear = RetroPlan(*(row[term] for term in terms)).balanced(ratios)
    level = row["preferred_level"]
    if row["form"] != "linear":
        plan = replace(linear, decay=row["decay"])
        if row["form"] == "dividend" and pd.isna(row["power"]):
            plan = plan.most_competitive(ratios, level)
            if plan.power in DIVIDEND_POWERS[[0, -1]]:
                caveats.append(f"The best power, {plan.power:g}, is at the end of the range searched.")
        else:
            plan = replace(plan, power=1.0 if pd.isna(row["power"]) else row["power"]).balanced(ratios)
    lower, upper = plan.entry_ratio(plan.minimum), plan.entry_ratio(plan.maximum)
    least, most = plan.premium([lower, upper])
    if least > plan.minimum + 1e-9:
        caveats.append(f"The minimum is never reached: a risk with no losses pays {least:.4f}.")
    if most < plan.maximum - 1e-9:
        caveats.append(f"The maximum is never reached: the curve peaks at {most:.4f}.")
    if plan.basic < 0:
        caveats.append("The basic premium is negative.")
    return plan, {
        "shape": ratios.shape,
        "zero_mass": ratios.zero_mass,
        "power": plan.power,
        "decay": plan.decay,
        "basic_premium": plan.basic,
        "minimum_entry_ratio": lower,
        "maximum_entry_ratio": upper,
        "charge": float(ratios.charge(upper)),
        "savings": float(ratios.savings(lower)),
        "expected_premium": plan.expected_premium(ratios),
        "advantage": linear.expected_premium(ratios, level) - plan.expected_premium(ratios, level),
    }
