"""Writing a user's scenario again with other values. Its comments and layout stay."""

import tomllib
from collections.abc import MutableMapping
from typing import Any

import tomlkit


def _update(written: Any, old: Any, new: Any) -> Any:
    """`written` is tomlkit's item for the value `old`. Tables and lists are changed in place where they can be."""
    if isinstance(old, dict) and isinstance(new, dict):
        _update_table(written, old, new)
        return written
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place in range(len(old)):
            _replace(written, place, old[place], new[place])
        return written
    return new


def _replace(holder: Any, place: str | int, old: Any, new: Any) -> None:
    if old != new and (value := _update(written := holder[place], old, new)) is not written:
        holder[place] = value


def _update_table(written: MutableMapping[str, Any], old: dict[str, Any], new: dict[str, Any]) -> None:
    for key in old.keys() - new.keys():
        del written[key]
    for key, value in new.items():
        if key in old:
            _replace(written, key, old[key], value)
        elif isinstance(value, dict):
            written[key] = _inline(value)
        else:
            written[key] = value


def _inline(table: dict[str, Any]) -> Any:
    """A new table goes on one line, which is valid whatever form the table around it has."""
    inline = tomlkit.inline_table()
    inline.update({key: _inline(value) if isinstance(value, dict) else value for key, value in table.items()})
    return inline


def with_values(text: str, table: dict[str, Any]) -> str:
    """The TOML `text`, changed so that it reads as `table`."""
    document = tomlkit.parse(text)
    _update_table(document, tomllib.loads(text), table)
    return document.as_string()
