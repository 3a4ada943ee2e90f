"""A triangle whose reserve can be worked by hand, for tests of all that surrounds the methods."""

import statplan

SETTINGS = "[reserve]\nranges = []\n\n[reserve.discount]\nrate = 0.05\n"

# The factors are 330 / 220 = 1.5 and 165 / 150 = 1.1, so the reserves are 0, 18 and 200 * 0.65 = 130.
TRIANGLES = """origin,valuation,paid
2023,2023,100
2023,2024,150
2023,2025,165
2024,2024,120
2024,2025,180
2025,2025,200
"""
RESERVE = 148

CORRECTED = TRIANGLES.replace("2025,2025,200", "2025,2025,400")
CORRECTED_RESERVE = 18 + 260


def discounted(rate):
    """18 + 100 is paid in the middle of the first year, and 30 in the middle of the second."""
    return 118 / (1 + rate) ** 0.5 + 30 / (1 + rate) ** 1.5


def total(workspace, column="reserve", run=None):
    return round(statplan.load("reserves", workspace, run)[column].sum(), 8)
