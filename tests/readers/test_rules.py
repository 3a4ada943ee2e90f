"""What is particular to a table is in its one record."""

import re
from pathlib import Path

import pytest

import statplan.readers
from statplan.readers.rules import RULES
from statplan.settings.inputs import Source
from statplan.tables import INPUTS


@pytest.mark.parametrize("name", RULES)
def test_a_record_names_only_real_columns_and_settings(name):
    rules = RULES[name]
    assert {*rules.synonyms, *rules.guesses} <= set(INPUTS[name].names)
    assert set(rules.settings) <= set(Source.model_fields)


def test_no_reader_tests_a_tables_name():
    tested = re.compile(r"""table\.name (==|!=|in|not in) ["(\[{]""")
    readers = Path(statplan.readers.__file__).parent.rglob("*.py")
    assert [path.name for path in readers if tested.search(path.read_text(encoding="utf-8"))] == []
