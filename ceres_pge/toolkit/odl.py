"""Writing Object Description Language, the syntax of ECS metadata."""

from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote

# ODL strings have no escapes, and readers fold blanks and hyphenated line ends.
_VERBATIM = " !#$&'()*+,-./:;<=>?@[]^_`{|}~"


def format_odl(name: str, members: Mapping[str, Any]) -> str:
    """Format `members` as the ODL master group `name`.

    A mapping becomes a GROUP, or an OBJECT if its name ends in CONTAINER.
    """
    body = ["  GROUPTYPE = MASTERGROUP", *_members(members, "  ")]
    return "\n".join([f"GROUP = {name}", *body, f"END_GROUP = {name}", "END", ""])


def _members(members: Mapping[str, Any], indent: str, in_container: bool = False) -> Iterator[str]:
    for name, value in members.items():
        is_container = name.endswith("CONTAINER") and "DOMAIN" not in name
        kind = "GROUP" if isinstance(value, Mapping) and not is_container else "OBJECT"
        yield f"{indent}{kind} = {name}"
        if in_container or is_container:
            yield f'{indent}  CLASS = "1"'
        if isinstance(value, Mapping):
            yield from _members(value, indent + "  ", in_container or is_container)
        else:
            yield f"{indent}  NUM_VAL = {len(value) if isinstance(value, list) else 1}"
            yield f"{indent}  VALUE = {_value(value)}"
        yield f"{indent}END_{kind} = {name}"


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_value, value))})"
    if isinstance(value, str):
        return f'"{quote(value, safe=_VERBATIM, errors="surrogateescape")}"'
    return f"{value:.6f}" if isinstance(value, float) else str(value)
