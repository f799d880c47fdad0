"""A DXF drawing's model space: its text, its unit, its layers and its blocks."""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import ezdxf.document
import numpy as np
import shapely
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import Matrix44

from crowdweave.base.limits import DEEPEST, MOST_ENTITIES, MOST_VERTICES, PlanError, check_count
from crowdweave.base.text import decoded
from crowdweave.site.floor_plans.drawing import WALL_PARTS, Drawing, Figure, Reading, builders_role, role_named
from crowdweave.site.floor_plans.dxf_entities import CURVED, DRAWN, SAGITTA, WRITING, shapes_of
from crowdweave.site.floor_plans.notes import Notes, counted, listed, pasteable, quoted
from crowdweave.site.floor_plans.scale import UNITS, metres_in, points_of, to_metres
from crowdweave.site.floor_plans.swings import arcs_in

BINARY = b"AutoCAD Binary DXF"
UNIT_CODES = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "US survey ft"}
METRES = UNITS | {"US survey ft": 1200 / 3937}
STOREY = 2.0  # m
USUAL_LEAF = (0.6, 1.3)  # m; no width in one unit lies within these in another

logging.getLogger("ezdxf").addHandler(logging.NullHandler())  # it would print a file's names as they are


def _document(data: bytes, notes: Notes) -> tuple[Any, int]:
    """The drawing and its unit's code. ezdxf makes up a unit for a file that has none."""
    text = ""
    if not data.startswith(BINARY):
        page = re.search(rb"\$DWGCODEPAGE\s+3\s+ANSI_(\d+)", data, re.I)
        text = decoded(data, "the file", notes.guessed, f"cp{int(page[1])}" if page else None)
        text = "\n".join(line.rstrip(" \t") for line in text.strip().split("\n")) + "\n"
    try:
        if text:
            document = ezdxf.document.Drawing.read(io.StringIO(text))
        else:
            document = ezdxf.document.Drawing.load(binary_tags_loader(data))
        document.modelspace()
    except Exception as error:  # a damaged file fails in ezdxf with any kind of error
        commas = re.search(r"^ *[1-4]\d\n *-?\d+,\d+$", text, re.M)
        mend = "It has decimal commas; export it with points." if commas else "Export it again from the CAD program."
        raise PlanError(f"this DXF is damaged or cut short ({quoted(str(error).strip())}). {mend}") from None
    stated = "$INSUNITS" in text if text else b"$INSUNITS" in data
    return document, document.header.get("$INSUNITS", 0) if stated else 0


def _unit_by_swings(doors: list[tuple[Any, Any, str]], code: int) -> str | None:
    """The unit in which the door swings are as wide as doors, if they are far from that in the drawing's own."""
    lines = [line for row in doors if row[0].dxftype() in CURVED for line in _shapes(*row, False, 0)[0]]
    if not (radii := [swing.radii[0].length for swing in arcs_in(lines)]):
        return None
    radius = float(np.median(radii))
    if 0.2 < radius * METRES.get(UNIT_CODES.get(code, "m"), 1) < 10:
        return None
    usual = (unit for unit in ("mm", "cm", "m", "in", "ft") if USUAL_LEAF[0] <= radius * UNITS[unit] <= USUAL_LEAF[1])
    return next(usual, None)


def _scale(code: int, doors: list[tuple[Any, Any, str]], reading: Reading) -> float:
    if reading.unit:
        said = (
            f", though the file says {UNIT_CODES[code]}" if UNIT_CODES.get(code, reading.unit) != reading.unit else ""
        )
        reading.notes.read(f"coordinates in {reading.unit}, as --unit says{said}.")
        return metres_in(reading.unit)
    if reading.crs:
        return 1.0
    if unit := _unit_by_swings(doors, code):
        said = f"says {UNIT_CODES[code]}" if code in UNIT_CODES else "names no unit for a plan"
        reading.notes.guessed(
            f"the unit is `{unit}`, the only one in which the door swings are as wide as doors, "
            f"though the drawing {said}. --unit changes that."
        )
        return UNITS[unit]
    if code == 0:
        reading.notes.guessed("the unit is the metre, since the drawing names none. --unit changes that.")
        return 1.0
    if code not in UNIT_CODES:
        raise PlanError(f"its unit ($INSUNITS {code}) is none for a plan. Import it with --unit mm, cm, m, in or ft.")
    reading.notes.read(f"coordinates in {UNIT_CODES[code]}, as the drawing says. If its size is wrong, give --unit.")
    return METRES[UNIT_CODES[code]]


def _census(entities: Iterable[Any], known: dict[str, tuple[int, int]], trail: tuple[str, ...]) -> tuple[int, int]:
    """How many entities and levels the blocks would unfold to, without unfolding them."""
    check_count(len(trail), DEEPEST, "levels of nested blocks", "Explode some of them.")
    total = levels = 0
    for entity in entities:
        total += 1
        if entity.dxftype() == "INSERT":
            if (name := entity.dxf.name) in trail:
                raise PlanError(f"block {quoted(name)} contains itself. Explode it in the CAD program.")
            if name not in known:
                known[name] = _census(entity.block() or [], known, (*trail, name))
            total += max(1, entity.dxf.row_count) * max(1, entity.dxf.column_count) * max(1, known[name][0])
            levels = max(levels, known[name][1] + 1)
    check_count(levels, DEEPEST, "levels of nested blocks", "Explode some of them.")
    check_count(total, MOST_ENTITIES, "entities once its blocks are unfolded")
    return total, levels


def _unfolded(
    entities: Iterable[Any], matrix: Any, parent: str, passed: Counter[tuple[str, str]]
) -> Iterator[tuple[Any, Any, str]]:
    """Each drawn entity with its way to the world and its layer. In a block, layer 0 stands for the insert's."""
    for entity in entities:
        kind = entity.dxftype()
        layer = decode_dxf_unicode(entity.dxf.layer) if entity.dxf.is_supported("layer") else "0"
        layer = parent if layer == "0" else layer
        if kind in ("TEXT", "MTEXT") and role_named(layer) == "parameters":
            yield entity, matrix, layer
        elif kind not in (*DRAWN, "INSERT"):
            passed[layer, "text or dimension" if kind in WRITING else f"{kind} (a type that is not read)"] += 1
        elif entity.dxf.invisible:
            passed[layer, f"invisible {kind}"] += 1
        elif kind != "INSERT":
            yield entity, matrix, layer
        elif (block := entity.block()) is None or (block.block.is_xref and not len(block)):
            passed[layer, f"insert of the missing or external block {quoted(entity.dxf.name)}"] += 1
        elif not len(block):
            passed[layer, "insert of an empty block"] += 1
        else:
            if entity.has_extension_dict and "ACAD_FILTER" in entity.get_extension_dict():
                passed[layer, f"clipping of block {quoted(entity.dxf.name)}, which is read whole"] += 1
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _unfolded(block, copy.matrix44() @ matrix, layer, passed)


def _shapes(entity: Any, matrix: Any, layer: str, with_width: bool, sagitta: float) -> tuple[list[Any], float]:
    try:
        return shapes_of(entity, matrix, with_width, sagitta)
    except (ArithmeticError, IndexError, RecursionError, TypeError, ValueError, DXFError) as error:
        what = f"the {entity.dxftype()} with handle {entity.dxf.handle} on layer {quoted(layer)}"
        raise PlanError(f"{what} cannot be read ({error}). Redraw or delete it.") from None


def _is_wide(entity: Any) -> bool:
    return bool(entity.dxftype().endswith("POLYLINE") and entity.has_width)


def _roles(layers: Iterable[str], reading: Reading) -> tuple[dict[str, str | None], bool]:
    """Each layer's role, and whether the walls alone are to give the floor."""
    roles = {layer: reading.chosen_role([layer]) or role_named(layer) for layer in layers}
    named = any(
        role == "walls" == role_named(layer) for layer, role in roles.items() if not reading.chosen_role([layer])
    )
    outlined = "walkable" in roles.values()
    hints = {layer: hint for layer, role in roles.items() if role is None and (hint := builders_role(layer))}
    hints = {layer: hint for layer, hint in hints.items() if hint != "ignore"}  # they are listed as any other
    if any(role == "walls" for role, _ in reading.layers):  # the user has said which they are
        hints = {layer: hint for layer, hint in hints.items() if hint != "walls"}
    if outlined or reading.in_part:
        hints = {layer: hint for layer, hint in hints.items() if hint in WALL_PARTS}
    if "walls" not in (*roles.values(), *hints.values()):
        return {layer: None if outlined and role in WALL_PARTS else role for layer, role in roles.items()}, False
    if hints:
        guesses = listed((f"{pasteable(layer)} as {role}" for layer, role in hints.items()), 40)
        reading.notes.guessed(f"by their names, these layers are read: {guesses}. --layer ROLE=NAME changes that.")
    return roles | hints, not outlined and not named


def _figures(
    drawn: list[tuple[Any, Any, str]], roles: dict[str, str | None], passed: Counter[tuple[str, str]], reading: Reading
) -> list[Figure]:
    figures, vertices, heights, sagitta = [], 0, [], 0 if reading.crs else SAGITTA
    traced: dict[tuple[Any, ...], tuple[list[Any], float, Any]] = {}  # copies of a block often differ only in place
    for entity, matrix, layer in drawn:
        if entity.dxftype() in WRITING:
            spot = shapely.Point(matrix.transform(entity.dxf.insert).vec2)
            figures.append(Figure(spot, layer, roles[layer], {"text": entity.plain_text()}))
            continue
        if (key := (id(entity), layer, matrix.ux, matrix.uy, matrix.uz)) in traced:
            first, height, origin = traced[key]
            shift = np.array(matrix.origin - origin)
            shapes, height = list(shapely.transform(first, shift[:2].__add__)), height + shift[2]
        else:
            shapes, height = _shapes(entity, matrix, layer, roles[layer] in ("obstacles", "walls", None), sagitta)
            traced[key] = shapes, height, matrix.origin
        if not shapes:
            passed[layer, f"{entity.dxftype()} of no size"] += 1
        heights += [height] if roles[layer] and shapes else []
        band = [shape for shape in shapes if shape.area] if roles[layer] is None and _is_wide(entity) else []
        figures += [
            Figure(one, layer, roles[layer], band=band * (not reading.crs)) for one in shapes if one not in band
        ]
        vertices += shapely.get_num_coordinates(shapes).sum() if shapes else 0
        check_count(vertices, MOST_VERTICES, "vertices")
    if heights and max(heights) - min(heights) > STOREY:
        span = f"{min(heights):.1f} to {max(heights):.1f} m"
        reading.notes.guessed(
            f"all is on one level, though it is drawn at heights from {span}. Import one storey only."
        )
    return figures


def read_dxf(data: bytes, reading: Reading) -> Drawing:
    notes = reading.notes
    document, unit = _document(data, notes)
    _census(document.modelspace(), {}, ())
    passed: Counter[tuple[str, str]] = Counter()
    drawn = list(_unfolded(document.modelspace(), Matrix44(), "0", passed))
    spelling: dict[str, str] = {}  # CAD programs take no heed of a layer's letter case
    drawn = [(entity, matrix, spelling.setdefault(layer.casefold(), layer)) for entity, matrix, layer in drawn]
    counts = Counter(layer for _, _, layer in drawn)
    if not counts:
        others = listed(f"{count} x {what}" for (_, what), count in passed.items())
        raise PlanError(f"its model space has no lines or areas{', only ' + others if others else ''}.")
    reading.check_layers([*counts, *(layer for layer, _ in passed)])
    roles, for_builders = _roles(counts, reading)
    scale = _scale(unit, [row for row in drawn if roles[row[2]] in ("doors", "openings")], reading)
    # A real drawing has far more on its other layers than on these, so they are not even traced.
    idle = (None, "ignore") if for_builders or "walkable" in roles.values() else ("ignore",)
    for layer, count in counts.items():
        if roles[layer] in idle and not reading.in_part:
            mend = "" if roles[layer] else f" If it stands in the way, add --layer obstacles={pasteable(layer)}."
            notes.left_out(f"layer {quoted(layer)}, with {counted(count, 'entity', 'entities')}.{mend}")
    in_metres = Matrix44.scale(scale)
    used = [(entity, matrix @ in_metres, layer) for entity, matrix, layer in drawn if roles[layer] not in idle]
    figures = _figures(used, roles, passed, reading)
    by_layer: dict[str, list[str]] = {}
    for (layer, what), count in passed.items():
        if not reading.in_part or (reading.chosen_role([layer]) or role_named(layer)) not in (None, "ignore"):
            by_layer.setdefault(layer, []).append(f"{count:,} x {what}")
    for layer, entries in by_layer.items():
        notes.left_out(f"layer {quoted(layer)}: {listed(entries, 20)}.")
    points_of(figures)
    if reading.crs:
        to_metres(figures, None, reading)
    return Drawing(figures, doubtful_scale=unit == 0, outlined=True, for_builders=for_builders)
