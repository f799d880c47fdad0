"""What all tables of a scenario share."""

from typing import Annotated, TypeAlias

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag

Pair: TypeAlias = Annotated[list[float], Field(min_length=2, max_length=2)]

# For a key that takes a table or a list. Only the form that was written is checked, so a mistake is named once.
AS_TABLE, AS_LIST = Tag("{table}"), Tag("[list]")
BY_FORM = Discriminator(lambda value: (AS_TABLE if isinstance(value, dict | BaseModel) else AS_LIST).tag)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
