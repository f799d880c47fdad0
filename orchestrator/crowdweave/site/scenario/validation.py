"""Pydantic's findings, in the scenario's own terms."""

from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from crowdweave.errors import ScenarioError, suggestion
from crowdweave.site.scenario.section import AS_LIST, AS_TABLE

Checked = TypeVar("Checked", bound=BaseModel)


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next((found for inner in get_args(annotation) if (found := _section_in(inner))), None)


def _keys(section: type[BaseModel]) -> dict[str, FieldInfo]:
    """A table's fields, by the names that a scenario gives them."""
    return {field.alias or name: field for name, field in section.model_fields.items()}


def _section_at(section: type[BaseModel], place: tuple[int | str, ...]) -> type[BaseModel]:
    """The class that describes the table at a place."""
    if not place or (field := _keys(section).get(str(place[0]))) is None:
        return section
    inner = _section_in(field.annotation)
    return _section_at(inner, place[1 if inner is field.annotation else 2 :]) if inner else section


def allowed_range(field: FieldInfo) -> str:
    """A field's range in words, or nothing if it has none."""
    words = {"gt": "above", "ge": "from", "le": "to"}
    bounds = [(word, getattr(rule, name, None)) for name, word in words.items() for rule in field.metadata]
    return " ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)


def _problem(section: type[BaseModel], error: Any) -> str:
    fields = _keys(_section_at(section, error["loc"][:-1]))
    name = str(error["loc"][-1]) if error["loc"] else ""
    if error["type"] == "extra_forbidden":
        return f"unknown key. {suggestion(name, fields)}"
    if error["type"] == "missing":
        return "this key is missing. Add it."
    if error["type"] == "value_error":
        return f"{error['ctx']['error']}."
    given = repr(error["input"])[:60]
    if error["type"].startswith(("greater_than", "less_than")) and name in fields:
        return f"{given} is out of range. Use a value {allowed_range(fields[name])}."
    if error["type"] in ("model_type", "dict_type"):
        return f"{given} should be a table, such as {{ key = value }}."
    return f"{error['msg'].replace('Input should', 'this should').replace(' after validation', '')} (found {given})."


def _key(prefix: str, place: tuple[int | str, ...]) -> str:
    return ".".join(part for part in (prefix, *map(str, place)) if part not in ("", AS_LIST.tag, AS_TABLE.tag))


def validated(section: type[Checked], values: object, prefix: str = "") -> Checked:
    """`values` as a `section`, or a ScenarioError with every mistake in them."""
    try:
        return section.model_validate(values)
    except ValidationError as failure:
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        found = [(_key(prefix, error["loc"]), _problem(section, error)) for error in errors]
        raise ScenarioError(*found[0], *found[1:]) from None
