"""A whole page: one file with its style, its script and its data, which may load nothing else."""

import base64
import hashlib
import json
import zlib
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from crowdweave.outputs.report.markup import Content, Html, joined, tag
from crowdweave.records.results.folder import replacing

SCRIPTS = ("stack.js", "floors.js", "viewer.js", "maps.js", "crowd.js")
FOR_A_REPORT, FOR_A_FEED = ("replay.js", "paper.js", "start.js"), ("live.js",)


def packed(data: bytes | bytearray) -> str:
    """As the script's `unpacked` takes it."""
    return base64.b64encode(zlib.compress(data, 2)).decode()


def _asset(name: str) -> str:
    return (files("crowdweave.outputs.report") / "assets" / name).read_text(encoding="utf-8")


def _digests(texts: list[str]) -> str:
    return " ".join(f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'" for text in texts)


def _script(own: tuple[str, ...]) -> str:
    return '"use strict";\n' + "\n".join(map(_asset, SCRIPTS + own))


@dataclass
class Page:
    name: str
    subject: str
    contents: Content
    data: dict[str, Any] = field(default_factory=dict)  # for the script
    feed: str | None = None  # for the live page: the one server that it may talk to

    def text(self) -> str:
        """The live page opens the report from memory, which passes its policy on. So it allows that script too."""
        scripts = [*map(_script, (FOR_A_FEED, FOR_A_REPORT) if self.feed else (FOR_A_REPORT,))]
        styles = [*map(_asset, ("report.css", "live.css") if self.feed else ("report.css",))]
        policy = (
            f"default-src 'none'; style-src {_digests(styles)}; script-src {_digests(scripts)}; img-src data:; "
            "base-uri 'none'; form-action 'none'"
        ) + (f"; connect-src {self.feed}" if self.feed else "")
        head = [
            tag("meta", charset="utf-8"),
            tag("meta", http_equiv="Content-Security-Policy", content=policy),
            tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
            tag("title", f"{self.name}: {self.subject}"),
            tag("link", rel="icon", href="data:,"),
            *(tag("style", Html(style)) for style in styles),
        ]
        data = json.dumps(self.data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        footer = tag("footer", f"Report written by crowdweave {version('crowdweave')}. This file works offline.")
        body = [
            tag("header", tag("h1", self.name), tag("p", self.subject)),
            tag("main", self.contents),
            None if self.feed else footer,
            tag("script", Html(data), type="application/json", id="data"),
            tag("script", Html(scripts[0])),
        ]
        return joined(Html("<!doctype html>\n"), tag("html", tag("head", head), tag("body", body), lang="en"), "\n")

    def write(self, path: Path) -> None:
        with replacing(path) as draft:
            draft.write_bytes(self.text().encode(errors="backslashreplace"))
