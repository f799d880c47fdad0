"""Command lines as users type them. On Windows a backslash is part of a path, and escapes nothing."""

import re
import shlex
import sys

_WINDOWS_WORD = re.compile(r"""'([^']*)'(?!\S)|((?:"[^"]*"|[^\s"])+)|(")""")  # the ' in O'Neill is a letter


def split_command(text: str) -> list[str]:
    """Raises ValueError for a quotation that is not closed."""
    if sys.platform != "win32":
        return shlex.split(text)
    words = _WINDOWS_WORD.findall(text)
    if any(stray for _, _, stray in words):
        raise ValueError("No closing quotation")
    return [single or double.replace('"', "") for single, double, _ in words]


def quoted(value: object) -> str:
    """One word of a command that the user is to paste."""
    word = str(value)
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    if re.search(r'[$`"]', word):  # PowerShell would change these between double quotes, and cmd knows no others
        return "'" + word.replace("'", "''") + "'"
    return f'"{word}"'
