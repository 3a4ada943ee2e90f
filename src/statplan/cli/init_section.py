"""One [inputs.<table>] of the settings that `init` writes, and the questions that complete it."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import click

from statplan.readers.formats.grid import EXACT, MERGED
from statplan.readers.propose import Proposal
from statplan.readers.question import Choice, Question
from statplan.readers.reading import listed
from statplan.reference import toml_value

VALUE = r'"[^"…]*"|true|false'
EITHER = re.compile(rf"set (\w+) = ({VALUE})(?: [\w ]*?)?,? or (?:else )?({VALUE})")


@dataclass
class Section:
    table: str
    settings: dict[str, str] = field(default_factory=dict)  # a key, as columns.town: its line
    guesses: set[str] = field(default_factory=set)
    undecided: list[str] = field(default_factory=list)  # lines that are commented out

    def __str__(self) -> str:
        lines = [line + "  # GUESS" * (key in self.guesses) for key, line in self.settings.items()]
        return "\n".join([f"[inputs.{self.table}]", *lines, *self.undecided])

    def add(self, setting: str) -> None:
        for line in setting.splitlines():
            key = line.partition(" = ")[0]
            self.settings[key] = line
            self.guesses.discard(key)

    def leave(self, choices: Sequence[Choice]) -> None:
        for choice in choices:
            first, *more = choice.setting.splitlines()
            self.undecided.append(f"# {first}  # CHOOSE {' '.join(choice.when.split()) or 'one'}")
            self.undecided += [f"# {line}  # with the line above" for line in more]


def section_for(table: str, entries: list[tuple[Path, Proposal]], root: Path, asking: bool) -> Section:
    """One mapping serves all of a table's files, so it names only the headers that they all have."""
    section, proposals = Section(table), [proposal for _, proposal in entries]
    section.add(paths_setting([path for path, _ in entries], root))
    if sheets := [sheet for proposal in proposals for sheet in proposal.sheets]:
        section.add(f"sheet = {_one_or_list(sheets)}")
    lead = proposals[0]
    # Amounts, and a triangle's columns, are mapped by their values each time that they are read.
    pinned = {} if lead.page.mapping.wide or lead.blocks else lead.known
    pinned = {
        name: header for name, header in pinned.items() if lead.table[name].kind != "money" and header != name
    }
    for name, header in (pinned | lead.guessed).items():
        if all(proposal.page.mapping.positions(header) for proposal in proposals):
            section.add(f"columns.{name} = {toml_value(header)}")
            section.guesses |= {f"columns.{name}"} if name in lead.guessed else set()
    doubts = {name: [header] for name, header in lead.guessed.items() if asking} | lead.open
    for name, headers in doubts.items():
        if asking and _ask_column(section, lead, name, headers):
            continue
        if name in lead.open:
            advice = f"among {listed(headers)}" if headers else "a header for this, or use derive"
            section.leave([Choice(f"columns.{name} = {toml_value(next(iter(headers), ''))}", advice)])
    return section


def paths_setting(paths: list[Path], root: Path) -> str:
    near = [path.relative_to(root) if path.is_relative_to(root) else path for path in paths]
    return f"path = {_one_or_list([path.as_posix() for path in near])}"


def _one_or_list(values: list[str]) -> str:
    distinct = list(dict.fromkeys(values))
    return toml_value(distinct if len(distinct) > 1 else distinct[0])


def _ask_column(section: Section, proposal: Proposal, name: str, likely: list[str]) -> bool:
    mapping = proposal.page.mapping
    others = [mapping.headers[at] for at in mapping.free if mapping.headers[at] not in ("", *likely)]
    choices = [
        Choice(f"columns.{name} = {toml_value(header)}", f"({_shown(proposal.sample(header))})")
        for header in (*likely, *others)
    ]
    if name in proposal.guessed and not proposal.table[name].required:
        choices.append(Choice(f'columns.{name} = ""', "(none of them)"))
    return answer(section, f"Which column is {name} ({proposal.table[name].meaning.lower()})?", choices)


def _shown(cells: Sequence[str]) -> str:
    return ", ".join("".join(filter(str.isprintable, cell.lstrip(EXACT + MERGED)))[:24] for cell in cells)


def first_rows(proposal: Proposal) -> str:
    page = proposal.page
    rows = [page.header, *[cells for line, cells in page.grid.head if line > page.header_line][:3]]
    return "\n".join(f"    {_shown(cells[:8]).rstrip(', ')}" for cells in rows)


def choices_in(message: str) -> Sequence[Choice]:
    """The settings that a refusal offers: its own list, or the two values that its words give."""
    if isinstance(message, Question):
        return message.choices
    match = EITHER.search(message)
    return [Choice(f"{match[1]} = {value}") for value in match.groups()[1:]] if match else []


def answer(section: Section, question: str, choices: Sequence[Choice]) -> bool:
    """Ask at the terminal, and take the answer into the settings. False if the user puts it off."""
    click.echo(f"\n{question}")
    for number, choice in enumerate(choices, 1):
        click.echo(f"  {number}. {' and '.join(choice.setting.splitlines())}  {choice.when}".rstrip())
    number = click.prompt("Your choice, or 0 to decide later", type=click.IntRange(0, len(choices)))
    if number and choices[number - 1].example:
        key, _, example = choices[number - 1].setting.partition(" = ")
        section.add(click.prompt(f"{key}, as {example}", value_proc=lambda text: _line(key, example, text)))
    elif number:
        section.add(choices[number - 1].setting)
    return bool(number)


def _line(key: str, example: str, text: str) -> str:
    """The user's own value, of the same type as the example."""
    is_text = example.startswith(("'", '"'))
    line = f"{key} = {toml_value(text.strip()) if is_text else text}"
    try:
        typed = (
            type(tomllib.loads(f"value = {value}")["value"]) for value in (example, line.partition(" = ")[2])
        )
        if len(set(typed)) == 1:
            return line
    except tomllib.TOMLDecodeError:
        pass
    raise click.BadParameter(f"Write it as {example}.")
