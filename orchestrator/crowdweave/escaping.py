"""Names from a user's file and lines from a plugin stay text: no control code gets through to a terminal."""

import re

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")  # the last ones turn text round


def plain(text: str) -> str:
    return _CONTROL.sub(lambda code: repr(code[0])[1:-1], text)
