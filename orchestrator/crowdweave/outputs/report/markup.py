"""Building HTML. Every plain string is escaped, so a name from a user's file can only ever be text."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

MOST_ROWS = 300  # of a table
MOST_ON_A_PHONE = 3  # columns side by side
_UNSEEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class Html(str):
    """Text that is markup already."""


Content: TypeAlias = "str | Iterable[Content] | None"


def joined(*contents: Content) -> Html:
    """Control codes are spelled out: some would turn the figures after a name back to front."""
    pieces = []
    for content in contents:
        if isinstance(content, Html):
            pieces.append(str(content))
        elif isinstance(content, str):
            pieces.append(html.escape(_UNSEEN.sub(lambda code: ascii(code[0])[1:-1], content)))
        elif content is not None:
            pieces.append(joined(*content))
    return Html("".join(pieces))


def tag(name: str, /, *contents: Content, **attributes: object) -> Html:
    """`class_` stands for `class`, and `data_x` for `data-x`. An attribute that is None is left out."""
    given = {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items() if value is not None}
    opening = "".join(f' {key}="{html.escape(str(value))}"' for key, value in given.items())
    return Html(
        f"<{name}{opening}>" + ("" if name in ("input", "meta", "link", "img") else f"{joined(*contents)}</{name}>")
    )


def section(title: str, *contents: Content) -> Html:
    return tag("section", tag("h2", title), *contents, id=title.lower().replace(" ", "-"))


def note(*contents: Content) -> Html:
    return tag("p", *contents, class_="note")


def bullets(items: Iterable[Content]) -> Html:
    return tag("ul", (tag("li", item) for item in items))


def table(heads: Sequence[str], rows: Sequence[Sequence[Content]]) -> Html:
    """A head that starts with # is that of a column of figures. With no rows there is no table."""
    if not rows:
        return Html()
    kinds = ["figure" if head.startswith("#") else None for head in heads]
    titles, wide = [head.lstrip("#") for head in heads], len(heads) > MOST_ON_A_PHONE

    def line(cell: str, contents: Iterable[Content]) -> Html:
        """On a phone, each cell of a wide table stands on a line of its own, after its column's title."""
        cells = (
            tag(cell, content, class_=kind, data_title=title if wide and cell == "td" else None)
            for content, kind, title in zip(contents, kinds, titles, strict=True)
        )
        return tag("tr", cells)

    top = tag("thead", line("th", titles))
    body = tag("tbody", (line("td", row) for row in rows[:MOST_ROWS]))
    rest = note(f"These are the first {MOST_ROWS} of {len(rows):,} rows.") if len(rows) > MOST_ROWS else None
    return joined(tag("div", tag("table", top, body), class_="table wide" if wide else "table"), rest)


def facts(pairs: Iterable[tuple[str, Content]]) -> Html:
    return tag("dl", ([tag("dt", name), tag("dd", value)] for name, value in pairs))


def card(title: str, figure: str, *detail: Content, alarming: bool = False) -> Html:
    parts = tag("h3", title), tag("strong", figure), tag("p", *detail)
    return tag("div", parts, class_="card alarming" if alarming else "card")


def alert(title: str, *contents: Content) -> Html:
    """Why the answer below it is not a whole one."""
    return tag("div", tag("h3", title), *contents, class_="alert", role="alert")


def _with_code(text: str) -> list[Content]:
    """A message for the terminal has keys and options between backticks."""
    return [tag("code", piece) if number % 2 else piece for number, piece in enumerate(re.split("`([^`]+)`", text))]


def warnings_box(texts: Sequence[str]) -> Html:
    title = "1 warning" if len(texts) == 1 else f"{len(texts):,} warnings"
    return tag("div", tag("h3", title), bullets(map(_with_code, texts)), class_="warnings") if texts else Html()


def key(entries: Iterable[tuple[str, str]], title: str = "", **attributes: object) -> Html:
    """A legend, from colours and their meanings."""
    items = (
        tag("span", tag("svg", tag("rect", width=14, height=14, rx=3, fill=colour), viewBox="0 0 14 14"), label)
        for colour, label in entries
    )
    return tag("div", tag("b", title) if title else None, items, class_="key", **attributes)
