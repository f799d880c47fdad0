"""The live page, which its script fills in."""

from crowdweave.outputs.report.floor_plan import button, plan_data, viewer
from crowdweave.outputs.report.markup import note, section, tag
from crowdweave.outputs.report.page import Page
from crowdweave.outputs.report.replay import colour_chooser, crowd_keys
from crowdweave.records.results.closures import closable_names
from crowdweave.site.scenario.floors import stairwells_of
from crowdweave.site.venue.venue import Venue

PACES = (0.25, 1, 2, 5, 10, 20, 50)
COUNTS = {"time": "Time", "inside": "On the plan", "finished": "Out", "waiting": "Still to come"}


def live_page(venue: Venue, feed: str) -> str:
    scenario = venue.scenario
    paces = [tag("option", "as fast as it can", value=0)]
    paces += [tag("option", f"{pace:g}\N{MULTIPLICATION SIGN} real time", value=f"{pace:g}") for pace in PACES]
    controls = [
        button("Pause", "pause"),
        button("Step", "step", "Go on by one coupling step"),
        tag("label", "Pace ", tag("select", paces, name="pace", autocomplete="off")),
        colour_chooser(),
    ]
    # A stairwell's flights would be too many. A click on the plan offers the stairwell.
    in_wells = tuple(end.rpartition("_flight")[0] for ends in stairwells_of(scenario).values() for end in ends)
    names = [name for key, name in closable_names(scenario).items() if not key.startswith(in_wells)]
    doors = (button(name, "door", data_name=name, aria_pressed="false") for name in names)
    heads = [tag("th", "Region"), tag("th", "Model")]
    heads += [tag("th", head, class_="figure") for head in ("People", "CPU time", "A person-second")]
    report = tag("a", "Open the report", id="report", target="_blank", hidden="")
    outcome = [tag("h2", "Outcome", report), tag("div", id="outcome"), tag("p", id="where", class_="note")]
    cards = [tag("div", tag("h3", title), tag("strong", id=name), class_="card") for name, title in COUNTS.items()]
    player = tag("div", tag("output", "Starting the models"), tag("div", controls, class_="controls"), class_="player")
    contents = [
        tag("div", outcome, id="ending", hidden=""),
        tag("div", cards, class_="cards"),
        section(
            "The crowd",
            viewer("live", "The crowd on the plan", player, crowd_keys(venue, list(scenario.regions))),
            tag("div", tag("b", "Shut or open:"), doors, class_="key doors"),
            tag("p", id="news", role="status"),
            button("", "offer", id="offer", hidden=""),
            note("A click on a door, an exit or a stair offers to shut or open it. Those that are shut are red."),
        ),
        tag(
            "div",
            section("Egress", tag("canvas", id="curve", role="img", aria_label="People out over time")),
            section("Cost", tag("table", tag("thead", tag("tr", heads)), tag("tbody", id="costs"))),
            class_="pair",
        ),
    ]
    return Page(scenario.name, "Live run", contents, {"plan": plan_data(venue)}, feed).text()
