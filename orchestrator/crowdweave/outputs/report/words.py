"""Figures as a reader would say them."""

NONE = "\N{EN DASH}"


def duration(seconds: float | None, otherwise: str = NONE) -> str:
    if seconds is None:
        return otherwise
    if round(seconds, 1) < 60:
        return f"{round(seconds, 1):g} s"
    minutes, rest = divmod(round(seconds), 60)
    parts = ((minutes // 60, "h"), (minutes % 60, "min"), (rest, "s"))
    return " ".join(f"{count}\N{NO-BREAK SPACE}{unit}" for count, unit in parts if count)


def figure(value: float | None, digits: int = 2) -> str:
    return NONE if value is None else f"{value:,.{digits}f}"


def counted(count: int, one: str = "person", many: str = "people") -> str:
    return f"{count:,} {one if count == 1 else many}"


def span(window: list[float] | None) -> str:
    return " to ".join(map(duration, window)) if window else NONE
