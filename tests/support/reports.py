"""Reading a report.html without a browser."""

import base64
import json
import re
import zlib
from html import unescape

import numpy as np

from crowdweave.errors import Mistakes
from crowdweave.site.scenario.reader import read_scenario
from crowdweave.site.venue.assembly import build_venue
from support.scenarios import write


def words_of(report):
    """What a reader sees, on one line."""
    body = re.search(r"<body>(.*?)<script", report.read_text(encoding="utf-8"), re.DOTALL)[1]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", body)).split())


def data_of(report):
    return json.loads(re.search(r'id="data">(.*?)</script>', report.read_text(encoding="utf-8"))[1])


def squares_of(report):
    density = data_of(report)["density"]
    values = np.frombuffer(zlib.decompress(base64.b64decode(density["values"])), "<f4")
    return dict(zip(density["columns"], values.reshape(len(density["columns"]), -1), strict=True))


def venue_of(folder, table):
    """The plan as a report has it, without a run."""
    venue = build_venue(read_scenario(write(folder, table)), mistakes := Mistakes())
    mistakes.raise_any()
    return venue
