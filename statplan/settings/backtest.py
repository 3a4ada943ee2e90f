"""The [backtest] settings."""

from statplan.settings.section import Section


class BacktestSettings(Section):
    """The back-test."""
