"""Writing a user's scenario again with other values. Its comments and layout stay."""

import tomllib
from typing import Any

import tomlkit


def _update(written: Any, old: Any, new: Any) -> None:
    """`written` is tomlkit's table or list for `old`. What it holds is changed in place where that can be done."""
    if is_table := isinstance(new, dict):
        for key in old.keys() - new.keys():
            del written[key]
    for place, value in new.items() if is_table else enumerate(new):
        if is_table and place not in old:
            written[place] = _inline(value)
        elif (before := old[place]) != value:
            same_length = isinstance(before, list) and isinstance(value, list) and len(before) == len(value)
            if same_length or (isinstance(before, dict) and isinstance(value, dict)):
                _update(written[place], before, value)
            else:
                written[place] = value


def _inline(value: Any) -> Any:
    """A new table goes on one line, which is valid whatever form the table around it has."""
    if not isinstance(value, dict):
        return value
    inline = tomlkit.inline_table()
    inline.update({key: _inline(inner) for key, inner in value.items()})
    return inline


def with_values(text: str, table: dict[str, Any]) -> str:
    """The TOML `text`, changed so that it reads as `table`."""
    document = tomlkit.parse(text)
    _update(document, tomllib.loads(text), table)
    return document.as_string()
