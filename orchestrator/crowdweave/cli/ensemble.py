"""The command for many runs of one scenario."""

from typing import Annotated

from typer import Option

from crowdweave.base.terminal import complain, say
from crowdweave.cli import options


def ensemble(
    scenario: options.Scenario,
    out: options.Out,
    seeds: Annotated[int, Option(metavar="N", min=1, max=1_000_000, help="Runs of each variant.")],
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B", help="Try each value of a dotted key. Repeatable.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The first seed, if not the scenario's.")] = None,
    settle: Annotated[
        float | None,
        Option(metavar="PERCENT", min=0.01, max=100, help="Stop early once the 95th percentile is known this closely."),
    ] = None,
    settings: options.Settings = None,
    everywhere: options.Everywhere = None,
    auto: options.Auto = False,
    plan: options.Plan = None,
    threads: Annotated[int, Option(metavar="N", min=1, help="Threads for each process of a run.")] = 1,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, help="Runs at a time on this machine. By default, cores / threads.")
    ] = None,
    scheduler: options.Scheduler = None,
    trajectories: Annotated[bool, Option("--trajectories", help="Keep every run's trajectories.")] = False,
    force: Annotated[bool, Option("--force", help="Replace an earlier ensemble in DIR.")] = False,
    allow_commands: options.AllowCommands = False,
) -> None:
    """Run a scenario over many seeds and values, and give its egress time with confidence intervals."""
    from crowdweave.cli.progress import where_to_look
    from crowdweave.records.ensemble import distinct_warnings
    from crowdweave.studies.ensemble.study import Study
    from crowdweave.studies.ensemble.table import closing_table

    study = Study(out, scenario.parent, seeds, settle, threads, jobs, scheduler, allow_commands, force, say)
    reading = {"everywhere": everywhere, "auto": auto, "measure": options.measure_pair}
    study.prepare(scenario, vary or [], trajectories, settings=options.with_seed(settings, seed, plan), **reading)
    told = dict.fromkeys(warning for variant in study.variants for warning in variant.warnings)
    for warning in told:
        complain(f"Warning: {warning}")
    record = study.carry_out()
    for line in closing_table(record):
        say(line)
    for warning in distinct_warnings(record, told):
        complain(f"Warning: {warning}")
    say(where_to_look(out, "ensemble.csv"))
    study.raise_failures(record)
