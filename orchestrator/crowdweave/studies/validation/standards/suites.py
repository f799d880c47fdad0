"""Each standard's tests, by its own numbers."""

from importlib.util import find_spec

from crowdweave.studies.validation.standards import bottlenecks, exits, smoke, stairs, streams, walking
from crowdweave.studies.validation.standards.verification import Verification, verification

SOURCES = {
    "rimea": "RiMEA 4.1.1",
    "imo": "IMO MSC.1/Circ.1533, Annex 3",
    "nist": "NIST Technical Note 1822",
    "iso": "ISO 20414:2020",
}
CREDIT = (
    "The tests follow the paraphrases in JuPedSim's web-community repository, and not the standards' own texts and "
    "drawings. They are no certification. A limit that is introduced with “here” is this project's own."
)
MEN = "imo-men-30-50"

DELAYS = verification("Pre-movement time", walking.delays)
DISTRIBUTIONS = verification("Pre-movement distributions", walking.delay_distributions)
ASLANT = verification("Speed in a corridor", walking.corridor_aslant)
POPULATION = verification("Assigned speeds", walking.population, profile="imo-passengers")
COUNTERFLOW = verification("Counterflow", streams.counterflow)
CABINS = verification("Assigned exits", exits.assigned_exits, corridor=0.9)
AFFILIATION = verification("Affiliation", exits.affiliation, times=100)
SHUTTING = verification("An exit that shuts", exits.exit_shuts)
GREATEST_FLOW = verification("Greatest flow through an exit", bottlenecks.greatest_flow)
UP = verification("Speed up a stair", stairs.stair_time, ways="up", length=10)
DOWN = verification("Speed down a stair", stairs.stair_time, ways="down", length=10)

SMOKE, DOSE = (
    verification(title, check)
    if find_spec("fdsreader")
    else Verification(title, 'It needs an extra: pip install "crowdweave[fds]".')
    for title, check in (("Speed in smoke", smoke.speed_in_smoke), ("Incapacitation", smoke.incapacitation))
)

LIFT = Verification("Lifts", "crowdweave has no lifts.")
GROUPS = Verification("Social groups", "People do not wait for each other.")
INFLUENCE = Verification("Social influence", "People do not follow others to an exit.")

SUITES: dict[str, dict[str, Verification]] = {
    "rimea": {
        "1": verification("Speed in a corridor", walking.corridor_time, speed=1.33, low=26, high=34),
        "2": UP,
        "3": DOWN,
        "4": verification("Fundamental diagram", streams.fundamental_diagram, length=1000, width=10, until=60),
        "5": DELAYS,
        "6": verification("Round a corner", walking.corner, start=6, speed="rimea"),
        "7": verification("Speeds by age", walking.own_speeds, profile="rimea"),
        "8": verification("Total time against speed", stairs.parameter_study, per_room=4),
        "9": verification("A hall with exits shut", exits.closed_exits, profile="rimea", margin=0, choice="quickest"),
        "10": CABINS,
        "11": verification("Choice of exit", exits.exit_choice),
        "12a": verification("The goal behind a bottleneck", bottlenecks.goal_behind),
        "12b": verification("A bottleneck's length", bottlenecks.bottleneck_length),
        "12c": verification("Two bottlenecks in a row", bottlenecks.doors_in_a_row),
        "12d": verification("A bottleneck's width", bottlenecks.bottleneck_width),
        "13": verification("Speed and density on stairs", stairs.stair_speeds),
        "14": verification("Choice of route", stairs.route_choice, people=50),
        "15": verification("A crowd round a corner", streams.wide_corner),
        "16": verification("Single file", streams.single_file),
    },
    "imo": {
        "1": verification("Speed in a corridor", walking.corridor_exactly),
        "2": UP,
        "3": DOWN,
        "4": GREATEST_FLOW,
        "5": DELAYS,
        "6": verification("Round a corner", walking.corner, start=4, speed=MEN),
        "7": verification("Assigned speeds", walking.own_speeds, profile=MEN),
        "8": COUNTERFLOW,
        "9": verification("A hall with exits shut", exits.closed_exits, profile=MEN, margin=2, choice="nearest"),
        "10": CABINS,
        "11": verification("A queue at a stair", stairs.queue_at_a_stair, depth=6, people=150, way="up"),
        "12": verification("Flow against density", streams.flow_falls),
    },
    "nist": {
        "1.1": DISTRIBUTIONS,
        "2.1": ASLANT,
        "2.2": verification("Speed on stairs", stairs.stair_time, ways="up and down", length=100),
        "2.3": verification("Round a corner", walking.corner, start=4, speed=1.0),
        "2.4": POPULATION,
        "2.5": SMOKE,
        "2.6": DOSE,
        "2.7": LIFT,
        "2.8": COUNTERFLOW,
        "2.9": GROUPS,
        "2.10": verification("People with a disability", stairs.behind_a_wheelchair, length=2),
        "3.1": verification("Assigned exits", exits.assigned_exits, corridor=1.0),
        "3.2": INFLUENCE,
        "3.3": AFFILIATION,
        "4.1": SHUTTING,
        "5.1": verification("A queue at a stair", stairs.queue_at_a_stair, depth=5, people=100, way="down"),
        "5.2": GREATEST_FLOW,
    },
    "iso": {
        "1": DISTRIBUTIONS,
        "2": ASLANT,
        "3": verification("Speed on stairs", stairs.stair_time, ways="up and down", length=10),
        "4": verification("Round a corner", walking.corner, start=4, speed=1.0, flows=True),
        "5": POPULATION,
        "6": COUNTERFLOW,
        "7": verification("People with a disability", stairs.behind_a_wheelchair, length=12),
        "8": CABINS,
        "9": SHUTTING,
        "10": verification("A queue at a stair", stairs.queue_at_a_stair, depth=5, people=150, way="up"),
        "11": GREATEST_FLOW,
        "12": verification("Flow on stairs", stairs.stair_widths),
        "13": verification("Speed and flow against density", streams.three_zones),
        "14": GROUPS,
        "15": INFLUENCE,
        "16": AFFILIATION,
        "17": verification("Choice of route", stairs.route_choice, people=1),
        "18": SMOKE,
        "19": DOSE,
        "20": LIFT,
        "21": verification("Escalators", stairs.escalator),
    },
}
TESTS = {f"{suite}-{number}": test for suite, tests in SUITES.items() for number, test in tests.items()}
