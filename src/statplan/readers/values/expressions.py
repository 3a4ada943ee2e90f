"""Users' DuckDB expressions: checked, and bound to a file's cells.

A cell has no type until it is used. `left(zip, 2)` needs text and `paid - recovered` numbers, so each
mention of a header is read as the place in which it stands requires.
"""

import json
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any, NamedTuple

from duckdb import DuckDBPyConnection

from statplan.database import literal
from statplan.errors import SettingsError

Node = dict[str, Any]

NULL = {"class": "CONSTANT", "type": "VALUE_CONSTANT", "alias": "", "literal": {"kind": "NULL_LITERAL"}}
PROVIDED = ("source_file", "source_sheet", "source_title", "source_line")
TEXT_FUNCTIONS = set(
    "|| ~~ !~~ ~~* !~~* concat concat_ws left right substr substring lpad rpad upper lower trim ltrim rtrim "  # noqa: SIM905
    "replace split_part string_split strptime try_strptime length len contains starts_with ends_with prefix "
    "suffix instr strpos position translate reverse strip_accents array_extract md5".split()
)
EQUALITIES = {"COMPARE_EQUAL", "COMPARE_NOTEQUAL", "COMPARE_IN", "COMPARE_NOT_IN"}
UNREPEATABLE = set(
    "random uuid uuidv4 uuidv7 gen_random_uuid now today get_current_timestamp get_current_time "  # noqa: SIM905
    "transaction_timestamp current_date current_localtimestamp current_localtime getenv current_setting "
    "ago nextval setseed sleep_ms write_log".split()
)


class Mention(NamedTuple):
    node: Node
    header: str
    as_text: bool
    compared: bool  # with text, which may yet be a date


class Expression:
    def __init__(self, db: DuckDBPyConnection, key: str, text: str, gives_text: bool = False) -> None:
        self.key, self.text, self._db, self._gives_text = key, text, db, gives_text
        [(parsed,)] = db.sql(f"select json_serialize_sql({literal(f'select {text}')})").fetchall()
        self._tree = json.loads(parsed)
        if self._tree["error"]:
            raise self.fault(f"is not one expression: {self._tree['error_message']}")
        nodes = list(nodes_of(self._tree))
        select = self._tree["statements"][0]["node"]
        alone = len(self._tree["statements"]) == 1 and len(select.get("select_list", [])) == 1
        clauses = ("where_clause", "modifiers", "group_expressions", "having", "qualify", "sample")
        if not alone or select["from_table"]["type"] != "EMPTY" or any(map(select.get, clauses)):
            raise self.fault("must be one expression, not a query")
        if any(
            node.get("class") in ("SUBQUERY", "STAR", "PARAMETER", "POSITIONAL_REFERENCE") for node in nodes
        ):
            raise self.fault("may use only the cells of its own file, by name; for a second file, use `join`")
        for name in UNREPEATABLE & {node.get("function_name", "").lower() for node in nodes}:
            raise self.fault(f"uses {name}(), which would not give the same result in every run")
        if any(
            node.get("function_name", "").lower() == "age" and len(list(_operands(node))) < 2
            for node in nodes
        ):
            raise self.fault("uses age() of one date, which counts from today; give it two dates")
        if any(node.get("function_name", "").lower() in ("unnest", "unlist") for node in nodes):
            raise self.fault("must give one value for each row")
        self.has_window = any(node.get("class") == "WINDOW" for node in nodes)
        self.headers = [m.header for m in self._mentions(self._tree) if m.header not in PROVIDED]

    def fault(self, problem: str) -> SettingsError:
        sentence = problem if problem.endswith("?") else f"{problem.rstrip('.')}."
        return SettingsError(f'{self.key} = "{self.text}" {sentence}')

    def sql(self, column_for: Callable[[Mention], str | None]) -> str:
        """The expression over the columns that `column_for` names, or null where it names none."""
        tree = deepcopy(self._tree)
        _only_item(tree)["alias"] = ""
        for mention in self._mentions(tree):
            if name := mention.header if mention.header in PROVIDED else column_for(mention):
                mention.node["column_names"] = [name]
            else:
                mention.node.clear()
                mention.node.update(NULL)
        [(query,)] = self._db.sql(f"select json_deserialize_sql({literal(json.dumps(tree))})").fetchall()
        return f"({query.removeprefix('SELECT ')})"

    def _mentions(self, tree: Node) -> list[Mention]:
        return list(_mentions(_only_item(tree), self._gives_text))


def _only_item(tree: Node) -> Node:
    return tree["statements"][0]["node"]["select_list"][0]


def nodes_of(value: Any) -> Iterator[Node]:
    if isinstance(value, dict):
        yield value
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from nodes_of(inner)


def _operands(value: Any) -> Iterator[Node]:
    """The expressions directly inside one."""
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if isinstance(inner, dict) and "class" in inner:
            yield inner
        else:
            yield from _operands(inner)


def _is_text(node: Node) -> bool:
    return node.get("literal", {}).get("kind") == "STRING"


def _mentions(node: Node, as_text: bool, compared: bool = False) -> Iterator[Mention]:
    if node["class"] == "COLUMN_REF":
        yield Mention(node, ".".join(node["column_names"]), as_text, compared)
        return
    operands, function = list(_operands(node)), node.get("function_name", "").lower()
    compared = node["type"] in EQUALITIES and any(map(_is_text, operands))
    if node["class"] == "CASE":
        results = [check["then_expr"] for check in node["case_checks"]] + [node["else_expr"]]
    elif node["type"] == "OPERATOR_COALESCE" or function in ("ifnull", "nullif"):
        results = operands
    elif function == "if":
        results = operands[1:]
    elif node["class"] == "WINDOW":
        results, as_text = node["partitions"], True
    elif node["class"] == "CAST":
        results, as_text = (
            operands,
            node.get("type_expr", {}).get("type_name", "").upper() in ("VARCHAR", "TEXT"),
        )
    elif function in TEXT_FUNCTIONS or function.startswith("regexp_") or node["type"].startswith("ARRAY_"):
        results, as_text = operands if function in ("||", "concat", "concat_ws") else operands[:1], True
    else:
        results, as_text = operands if compared else [], compared
    as_text = as_text or any(map(_is_text, results))
    for operand in operands:
        yield from _mentions(operand, as_text and any(operand is result for result in results), compared)
