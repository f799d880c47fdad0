"""Turning the bytes of a file that another program wrote into text. It needs the extra `text`."""

import chardet

__all__ = ["END_OF_FILE", "encoding_of"]

UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
WESTERN = "cp1252"
END_OF_FILE = "\x1a"  # as DOS marks it


def encoding_of(data: bytes, code_page: str = WESTERN) -> str:
    """One of `UNICODE`, or `code_page`. Given a choice of code pages, chardet would misread a lone accent."""
    found = chardet.detect(
        data.rstrip(END_OF_FILE.encode()),
        max_bytes=len(data) + 1,
        include_encodings=(*UNICODE, code_page),
        no_match_encoding=code_page,
        compat_names=False,
    )
    return found["encoding"] or "utf-8"  # it names none for a file with control codes
