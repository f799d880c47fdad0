"""Each standard's tests, by its own numbers."""

from crowdweave.studies.validation.standards import bottlenecks, exits, streams, walking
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
AFFILIATION = verification("Affiliation", exits.affiliation)
SHUTTING = verification("An exit that shuts", exits.exit_shuts)
GREATEST_FLOW = verification("Greatest flow through an exit", bottlenecks.greatest_flow)

STAIRS = Verification("Stairs and ramps", "crowdweave has one floor.")
SMOKE = Verification("Speed in smoke", "crowdweave has no smoke.")
DOSE = Verification("Incapacitation", "crowdweave has no toxic dose.")
LIFT = Verification("Lifts", "crowdweave has no lifts.")
GROUPS = Verification("Social groups", "People do not wait for each other.")
INFLUENCE = Verification("Social influence", "People do not follow others to an exit.")

SUITES: dict[str, dict[str, Verification]] = {
    "rimea": {
        "1": verification("Speed in a corridor", walking.corridor_time, speed=1.33, low=26, high=34),
        "2": STAIRS,
        "3": STAIRS,
        "4": verification("Fundamental diagram", streams.fundamental_diagram),
        "5": DELAYS,
        "6": verification("Round a corner", walking.corner, start=6, speed="rimea"),
        "7": verification("Speeds by age", walking.own_speeds, profile="rimea"),
        "8": STAIRS,
        "9": verification("A hall with exits shut", exits.closed_exits, profile="rimea", margin=0),
        "10": CABINS,
        "11": verification("Choice of exit", exits.exit_choice),
        "12a": verification("The goal behind a bottleneck", bottlenecks.goal_behind),
        "12b": verification("A bottleneck's length", bottlenecks.bottleneck_length),
        "12c": verification("Two bottlenecks in a row", bottlenecks.doors_in_a_row),
        "12d": verification("A bottleneck's width", bottlenecks.bottleneck_width),
        "13": STAIRS,
        "14": STAIRS,
        "15": verification("A crowd round a corner", streams.wide_corner),
        "16": verification("Single file", streams.single_file),
    },
    "imo": {
        "1": verification("Speed in a corridor", walking.corridor_time, speed=1.0, low=39, high=41),
        "2": STAIRS,
        "3": STAIRS,
        "4": GREATEST_FLOW,
        "5": DELAYS,
        "6": verification("Round a corner", walking.corner, start=4, speed=MEN),
        "7": verification("Assigned speeds", walking.own_speeds, profile=MEN),
        "8": COUNTERFLOW,
        "9": verification("A hall with exits shut", exits.closed_exits, profile=MEN, margin=2),
        "10": CABINS,
        "11": STAIRS,
        "12": verification("Flow against density", streams.flow_falls),
    },
    "nist": {
        "1.1": DISTRIBUTIONS,
        "2.1": ASLANT,
        "2.2": STAIRS,
        "2.3": verification("Round a corner", walking.corner, start=4, speed=1.0),
        "2.4": POPULATION,
        "2.5": SMOKE,
        "2.6": DOSE,
        "2.7": LIFT,
        "2.8": COUNTERFLOW,
        "2.9": GROUPS,
        "2.10": STAIRS,
        "3.1": verification("Assigned exits", exits.assigned_exits, corridor=1.0),
        "3.2": INFLUENCE,
        "3.3": AFFILIATION,
        "4.1": SHUTTING,
        "5.1": STAIRS,
        "5.2": GREATEST_FLOW,
    },
    "iso": {
        "1": DISTRIBUTIONS,
        "2": ASLANT,
        "3": STAIRS,
        "4": verification("Round a corner", walking.corner, start=4, speed=1.0, flows=True),
        "5": POPULATION,
        "6": COUNTERFLOW,
        "7": STAIRS,
        "8": CABINS,
        "9": SHUTTING,
        "10": STAIRS,
        "11": GREATEST_FLOW,
        "12": STAIRS,
        "13": verification("Speed and flow against density", streams.three_zones),
        "14": GROUPS,
        "15": INFLUENCE,
        "16": AFFILIATION,
        "17": STAIRS,
        "18": SMOKE,
        "19": DOSE,
        "20": LIFT,
        "21": STAIRS,
    },
}
TESTS = {f"{suite}-{number}": test for suite, tests in SUITES.items() for number, test in tests.items()}
