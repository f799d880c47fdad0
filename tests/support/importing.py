"""Importing a file that a test has written."""

import json
import tomllib
from types import SimpleNamespace

import ezdxf

from crowdweave.importing.conversion import import_file
from crowdweave.site.floor_plans.drawing import Reading, layer_choices
from crowdweave.site.scenario.shapes import read_shape


def imported(path, layers=(), unit=None, crs=None, out=None, level=None, **options):
    out = out or path.with_name("imported.toml")
    result = import_file(path, out, Reading(layer_choices(layers), unit, crs, level), force=True, **options)
    table = tomllib.loads(out.read_text(encoding="utf-8"))
    return SimpleNamespace(
        path=out,
        table=table,
        floor=read_shape(table["geometry"]["walkable"], "floor", out.parent) if "geometry" in table else None,
        groups=table.get("groups", {}),
        exits=table.get("exits", {}),
        said="\n".join(result.notes.lines()),
        ready=result.ready,
    )


def ring(x0, y0, x1, y1):
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]]


def on(layer, **more):
    return {"dxfattribs": {"layer": layer} | more}


def hall(scale=1, units=6, version="R2013"):
    """A drawing of a 20 x 10 m floor, and its model space."""
    drawing = ezdxf.new(version, units=units)
    drawing.modelspace().add_polyline2d(ring(0, 0, 20 * scale, 10 * scale)[:-1], close=True, **on("jps-walkablearea"))
    return drawing, drawing.modelspace()


def saved(content, path, **options):
    if hasattr(content, "saveas"):
        content.saveas(path, **options)
    else:
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return path
