"""What of a .net.xml is passed on to SUMO: a network's own elements and attributes, and nothing else.

SUMO reads a net as it reads any other input. An element such as <edgeData>, or a signal's <param key="file">, would
have it overwrite the file that is named there.
"""

import xml.etree.ElementTree as ET

from pydantic import ConfigDict, model_validator

from crowdweave_protocol import File

# By their path: the elements that bear on people or that SUMO needs to load a net, and their attributes.
KEPT = {
    "net": "version lefthand walkingareas junctionHigherSpeed",
    "net/location": "netOffset convBoundary origBoundary",
    "net/type": "id",
    "net/type/restriction": "vClass speed",
    "net/edge": "id function from to priority type bidi crossingEdges",
    "net/edge/lane": "id index allow disallow speed length width shape",
    "net/tlLogic": "id type programID offset",
    "net/tlLogic/phase": "duration state name next minDur maxDur earliestEnd latestEnd earlyTarget finalTarget "
    "vehext yellow red",
    "net/tlLogic/condition": "id value",
    "net/tlLogic/assignment": "id check value",
    "net/tlLogic/function": "id nArgs",
    "net/tlLogic/function/assignment": "id check value",
    "net/tlLogic/param": "key value",
    "net/junction": "id type x y z incLanes intLanes shape",
    "net/junction/request": "index response foes cont",
    "net/connection": "from to fromLane toLane via tl linkIndex linkIndex2 dir state keepClear",
}
SIGNAL_TIMING = {
    *("coordinated", "cycleTime", "total-cycle-length", "controllerType", "coordinate-mode", "fixForceOff"),
    *("ring1", "ring2", "barrierPhases", "barrier2Phases", "coordinatePhases", "minRecall", "maxRecall"),
}


def _kept(element: ET.Element, path: str) -> ET.Element:
    names = KEPT[path].split()
    copy = ET.Element(element.tag, {name: value for name, value in element.items() if name in names})
    for child in element:
        if (inner := f"{path}/{child.tag}") in KEPT and (child.tag != "param" or child.get("key") in SIGNAL_TIMING):
            copy.append(_kept(child, inner))
    return copy


def network_in(text: str) -> ET.Element:
    """The text may be that of any file of the user's, so a refusal quotes none of it."""
    if "<!ENTITY" in text:
        raise ValueError("it declares XML entities")
    try:
        root = ET.fromstring(text)
    except ET.ParseError as error:
        raise ValueError(f"it is not valid XML at line {error.position[0]}") from None
    if root.tag != "net" or root.find("location") is None:
        raise ValueError("it holds no <net> with a <location>")
    net = _kept(root, "net")
    for location in net.findall("location"):
        location.set("projParameter", "!")  # none; a projection may name files too
    return net


class NetFile(File):
    """A SUMO network."""

    model_config = ConfigDict(from_attributes=True)  # so that a plain File will do too

    @model_validator(mode="after")
    def _is_a_net(self) -> "NetFile":
        try:
            network_in(self.text)
        except ValueError as error:
            raise ValueError(
                f"{self.name}: it is no SUMO net ({error}). Give the .net.xml that netconvert writes"
            ) from None
        return self
