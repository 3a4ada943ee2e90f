"""The base of every part of statplan.toml."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def only(self, *keys: str) -> Self:
        """A copy for a step that reads just these keys, so that a change to another does not rerun it.

        Reading a key that was left out raises, so a fingerprint can never miss a setting.
        """
        return self.without(*(key for key in self.__dict__ if key not in keys))

    def without(self, *keys: str) -> Self:
        """The complement of `only`."""
        part = self.model_copy()
        for key in keys:
            del part.__dict__[key]
        return part


class Judgment(Section):
    """An exclusion, selection or waiver. The report prints each one with its reason."""

    reason: str = Field(min_length=1, description="Why; printed in the report")
