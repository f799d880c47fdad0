"""Which values of an FDS case people meet, however its meshes and slices are laid out."""

import struct

import numpy as np
import pytest
import shapely

from crowdweave_plugins.fds.fire import FdsParameters, Fire
from crowdweave_protocol import Site
from crowdweave_protocol.kit import to_shape
from crowdweave_protocol.messages import Level

pytest.importorskip("fdsreader", reason='needs pip install "crowdweave[fds]"')
SMOKE, VISIBILITY = "SOOT EXTINCTION COEFFICIENT", "SOOT VISIBILITY"


def record(data):
    return struct.pack("<i", len(data)) + data + struct.pack("<i", len(data))


def write(folder, slices, meshes=1, centred=False, times=(0, 100, 200, 300)):
    """Meshes of one name over 20 by 4 by 9 m, with cells 0.5 m high. A slice is a name, two heights and f(x, z, t)."""
    lines, index = ["CHID", " fire", "", "INPF", " fire.fds", ""], []
    for mesh in range(meshes):
        nodes = [np.linspace(mesh, mesh + 1, 6) * 20 / meshes, np.linspace(0, 4, 5), np.linspace(0, 9, 19)]
        lines += ["GRID hall_mesh", " 5 4 18 0", "", "PDIM", " ".join(f"{own[0]} {own[-1]}" for own in nodes)]
        for axis, own in zip("XYZ", nodes, strict=True):
            lines += ["", f"TRN{axis}", " 0", *(f" {n} {at}" for n, at in enumerate(own))]
        lines += ["", "OBST", " 0", "", "VENT", " 0 0", "", "CVENT", " 0", ""]
        for number, (name, low, high, value) in enumerate(slices, 1):
            bounds, file = (0, 5, 0, 4, int(2 * low), int(2 * high)), f"fire_{mesh + 1}_{number}.sf"
            head = f"{'SLCC' if centred else 'SLCF'} {mesh + 1} # STRUCTURED & {' '.join(map(str, bounds))}"
            index += [f"{head} ! {number} 0", f" {file}", f" {name}", " q", " -"]
            x, _, z = np.meshgrid(*(own - centred * (own[1] - own[0]) / 2 for own in nodes), indexing="ij")
            data = [record(b" " * 30)] * 3 + [record(struct.pack("<6i", *bounds))]
            for time in times:
                values = (value(x, z, time) + 0 * x)[..., bounds[4] : bounds[5] + 1]
                data += [record(struct.pack("<f", time)), record(values.astype("<f4").tobytes("F"))]
            (folder / file).write_bytes(b"".join(data))
    (folder / "fire.smv").write_text("\n".join(lines + index) + "\n")


def plane(name, z, value):
    return name, z, z, value if callable(value) else lambda *_: value


def level(name, elevation, box=(0, 0, 20, 4), flight=False):
    return Level(name=name, elevation=elevation, area=to_shape(shapely.box(*box)), flight=flight)


def fire_in(folder, floors=None, **params):
    names = dict.fromkeys(("groups", "exits", "doors", "lines", "areas", "regions"), [])  # noqa: RUF024
    site = Site(seed=1, people=1, max_time=100, floors=floors or [level("", 0)], **names)
    return Fire(site, FdsParameters(case="fire.smv", **params), folder)


def met(fire, x, time=0, z=0, floor=0, quantity="extinction"):
    return fire.probes(quantity, np.array([x]), np.array([2.0]), np.array([z]), np.array([floor])).at(time)[0]


def complaints(fire):
    return [warning for warning in fire.warnings() if "dose" not in warning]


def test_meshes_of_one_name_are_all_read(tmp_path):
    write(tmp_path, [plane(SMOKE, 2, lambda x, z, t: x)], meshes=4)
    fire = fire_in(tmp_path)
    assert [met(fire, x) for x in (2, 7, 12, 17)] == [2, 7, 12, 17] and not complaints(fire)


@pytest.mark.parametrize("mesh", [1, 2])
@pytest.mark.parametrize("rest", [b"", bytes(400)])
def test_a_case_that_is_cut_short_ends_with_its_shortest_slice(tmp_path, mesh, rest):
    write(tmp_path, [plane(SMOKE, 2, lambda x, z, t: t / 100)], meshes=2)
    path = tmp_path / f"fire_{mesh}_1.sf"
    path.write_bytes(path.read_bytes()[: -140 if rest else -50] + rest)
    fire = fire_in(tmp_path)
    assert fire.end == 200 and [met(fire, x, 150) for x in (5, 15)] == [1.5, 1.5]
    assert met(fire, 10 * mesh - 5, 250) == 2


def test_a_restart_overrules_the_frames_that_it_writes_again(tmp_path):
    write(tmp_path, [plane(SMOKE, 2, lambda x, z, t: 9 * (t == 120))], times=(0, 120, 100, 200))
    assert met(fire_in(tmp_path), 5, 120) == 0


@pytest.mark.parametrize(("centred", "expected"), [(False, [12 + 2, 12 + 6]), (True, [10 + 2.25, 10 + 6.25])])
def test_a_slice_that_fills_a_volume_gives_each_floor_its_layer(tmp_path, centred, expected):
    write(tmp_path, [(SMOKE, 1, 9, lambda x, z, t: x + z)], centred=centred)
    fire = fire_in(tmp_path, [level("ground", 0), level("first", 4)])
    assert [met(fire, 11), met(fire, 11, z=4, floor=1)] == expected and not complaints(fire)


@pytest.mark.parametrize(
    ("name", "value", "settings", "extinction"),
    [
        (VISIBILITY, 0.5, "", 6),
        (VISIBILITY, 30, "", 0),
        (VISIBILITY, 2, "&MISC FYI='a/b',\n visibility_factor = 8. /\nVISIBILITY_FACTOR=5 was tried", 4),
        (VISIBILITY, 10, "&MISC MAXIMUM_VISIBILITY=10 /", 0),
        ("SOOT DENSITY", 1e-4, "", 0.87),
        ("SOOT OPTICAL DENSITY", 1, "", 2.3026),
    ],
)
def test_other_measures_of_smoke_give_the_extinction(tmp_path, name, value, settings, extinction):
    write(tmp_path, [plane(name, 2, value)])
    (tmp_path / "fire.fds").write_text(settings)
    assert met(fire_in(tmp_path), 5) == pytest.approx(extinction, rel=1e-4)


def test_a_mass_fraction_gives_the_volume_fraction(tmp_path):
    """The pair of values is from FDS's own case FED_FIC."""
    write(tmp_path, [plane("CARBON MONOXIDE MASS FRACTION", 2, 0.003137)])
    assert met(fire_in(tmp_path), 5, quantity="CO") == pytest.approx(3242, rel=0.005)


def test_the_slice_nearest_to_head_height_is_taken_whatever_its_measure(tmp_path):
    write(tmp_path, [plane(SMOKE, 1, 0), plane(VISIBILITY, 2, 0.5)])
    assert met(fire_in(tmp_path), 5) == 6
    (tmp_path / "fire_1_2.sf").unlink()
    (warning,) = complaints(fire_in(tmp_path))
    assert "taken at 1 m above the floor, and not at 2 m" in warning
    assert not complaints(fire_in(tmp_path, height=1))


@pytest.mark.parametrize("storey", [3.5, 6])
def test_a_landing_has_the_smoke_of_the_storeys_that_it_joins(tmp_path, storey):
    write(tmp_path, [plane(SMOKE, 2, 5), plane(SMOKE, storey + 2, 6)])
    floors = [level("ground", 0, (0, 0, 10, 4)), level("first", storey, (0, 0, 10, 4))]
    floors += [level("landing", storey / 2, (15, 0, 17, 4))]
    floors += [level("a", storey / 4, (10, 0, 15, 2), True), level("b", 3 * storey / 4, (10, 2, 15, 4), True)]
    fire = fire_in(tmp_path, floors)
    assert met(fire, 16, z=storey / 2, floor=2) == 6 and not complaints(fire)
    floors[2] = level("mezzanine", storey / 2, (15, 0, 20, 4))
    assert '100% of "mezzanine"' in complaints(fire_in(tmp_path, floors))[0]
