"""A refusal that lists the settings which would settle it, so that `statplan init` can offer them."""

import json
from collections.abc import Sequence
from typing import NamedTuple


class Choice(NamedTuple):
    setting: str  # TOML, one key to a line
    when: str = ""  # completes "set … ", as "if they are payments"
    example: bool = False  # the value is only an example, which the user must replace


class Question(str):
    """The message itself, with its choices."""

    finding: str
    choices: Sequence[Choice]
    remedy: str


def ask(finding: str, key: str, *choices: Choice) -> Question:
    options = "; or ".join(f"{' and '.join(one.setting.splitlines())} {one.when}".strip() for one in choices)
    return _question(finding, f"Under [{key}], set {options}.", choices)


def about(name: str, problem: str) -> str:
    """Put the name of a file before a problem, which stays a question if it is one."""
    if isinstance(problem, Question):
        return _question(f"{name} {problem.finding}", problem.remedy, problem.choices)
    return f"{name} {problem}".rstrip()


def quoted(text: str | Sequence[str]) -> str:
    """As TOML writes a string, or a list of them."""
    return json.dumps(text, ensure_ascii=False)


def _question(finding: str, remedy: str, choices: Sequence[Choice]) -> Question:
    question = Question(f"{finding} {remedy}")
    question.finding, question.remedy, question.choices = finding, remedy, choices
    return question
