"""Every rule, in the order in which they are tried. Each demands only what protocol/SPEC.md does."""

from crowdweave.studies.conformance.rules import abilities, ending, keeping, opening, routes, walking

RULES = [*opening.RULES, *keeping.RULES, *walking.RULES, *abilities.RULES, *routes.RULES, *ending.RULES]
