"""The commands and their options. Each imports what it needs when it is called, so that the others start quickly."""

from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, get_args

from typer import Argument, Exit, Option, Typer

from crowdweave.base.terminal import complain, say
from crowdweave.cli import catalogue, ensemble, export, importing, machines, options
from crowdweave.errors import InputError, ScenarioError

app = Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"crowdweave {version('crowdweave')}")
        raise Exit


@app.callback()
def overview(
    _: Annotated[bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Simulate a crowd with a different model in each region. Add --debug to any command for tracebacks."""


@app.command()
def run(
    scenario: options.Scenario,
    out: options.Out,
    seed: options.Seed = None,
    settings: options.Settings = None,
    everywhere: options.Everywhere = None,
    auto: options.Auto = False,
    threads: options.Threads = None,
    force: Annotated[bool, Option("--force", help="Replace an earlier run in DIR.")] = False,
    allow_commands: options.AllowCommands = False,
    listen: options.Listen = None,
    keys: options.Keys = None,
    scheduler: options.Scheduler = None,
    plan: options.Plan = None,
    replay: Annotated[Path | None, Option(metavar="DIR", help="Do again what was done to this run.")] = None,
    live: Annotated[bool, Option("--live", help="Show the run in a browser while it goes.")] = False,
    pace: Annotated[
        float | None, Option(metavar="TIMES", help="With --live: go no faster than this times real time.")
    ] = None,
) -> None:
    """Run a scenario and write a run folder."""
    from crowdweave.cli.progress import closing_summary, watching
    from crowdweave.engine.control.control import Supervisor
    from crowdweave.engine.control.replay import Replay
    from crowdweave.engine.remote.placement import Reach
    from crowdweave.engine.run.preparation import prepare
    from crowdweave.engine.run.runner import run
    from crowdweave.outputs.live import FASTEST, SLOWEST

    if pace is not None and not (live and SLOWEST <= pace <= FASTEST):
        raise InputError(f"--pace {pace:g}: give a number from {SLOWEST} to {FASTEST}, and --live.")
    if plan and replay:
        raise InputError("--replay does again all that a plan did. Leave --plan out.")
    reach = Reach(listen, keys, scheduler)
    supervisors: list[Supervisor] = [Replay(replay)] if replay else []
    with watching(threads, allow_commands, reach) as chosen, ExitStack() as held:
        prepared = prepare(
            scenario,
            options.with_seed(settings, seed, plan),
            everywhere,
            on_a_cluster=bool(scheduler),
            auto=auto,
            measure=options.measure_pair,
            unsteered=replay is not None,
        )
        if live:
            from crowdweave.outputs.live.view import LiveView

            supervisors.append(view := held.enter_context(LiveView(prepared.layout.venue, pace)))
            chosen["report"] = view.report
            say(f"Watch it at {view.address}")
        summary = run(prepared, out, force=force, supervisors=supervisors, **chosen)
    closing_summary(summary, out)


@app.command()
def check(
    scenario: options.Scenario,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the plan, its regions and their zones.")] = None,
    settings: options.Settings = None,
    everywhere: options.Everywhere = None,
    auto: options.Auto = False,
) -> None:
    """Find every mistake in a scenario without running it."""
    from crowdweave.engine.run.preparation import prepare

    if plot is not None and plot.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise InputError(f"--plot {plot}: end the name in .png, .svg, .pdf or .jpg.")
    try:
        layout = prepare(scenario, settings or [], everywhere, auto=auto, measure=options.measure_pair).layout
    except ScenarioError:
        if plot is not None:
            from crowdweave.records.results.sketch import draw_sketch

            if draw_sketch(scenario, settings or [], plot):
                say(f"Drew the plan as far as it goes, with its coordinates, in {plot}.")
        raise
    for warning in layout.warnings:
        complain(f"Warning: {warning}")
    people = sum(group.spec.count for group in layout.venue.groups)
    say(f"{scenario} is sound: {people:,} people on {layout.venue.drawn.floor.area:,.0f} m2.")
    for instance, zone in zip(layout.instances, layout.zones, strict=True):
        if instance.zooms:
            detail = "where it is dense"
        elif instance.key.startswith("swaps."):
            detail = f"from {instance.start / 1e6:g} s"
        else:
            detail = f"{layout.venue.on_the_plan(zone.core_area).area:,.0f} m2, {zone.seam.length:,.0f} m of seam"
        say(f"  {instance.region}: {zone.declaration.model}, {detail}")
        if instance.key.startswith("regions.") and not instance.tile:
            region = layout.venue.scenario.regions[instance.region]
            for reason in region.reasons + ["It grows wherever else a queue or a jam forms."] * region.grows:
                say(f"    {reason}")
    for name, opening in layout.venue.ways_out.items():
        extent = "wide" if opening.kind == "door" else "round its open sides"
        say(f"  exit {name}: a {opening.kind}, {opening.width:,.2f} m {extent}")
    if plot is not None:
        from crowdweave.records.results.pictures import draw_plan

        draw_plan(layout, plot)


@app.command()
def optimize(
    scenario: options.Scenario,
    out: options.Out,
    cycles: Annotated[int, Option(metavar="N", min=1, help="The most cycles of planning and simulating.")] = 25,
    step: Annotated[float, Option(metavar="SECONDS", min=1, help="The exchange interval, in whole seconds.")] = 10,
    alpha: Annotated[float, Option(min=0, max=1, help="The weight of each cycle's new rates and speeds.")] = 0.3,
    source_feedback: Annotated[bool, Option(help="Tell the planner how many really left each start area.")] = True,
    as_published: Annotated[bool, Option("--as-published", help="Guide and feed back as the paper does.")] = False,
    seed: options.Seed = None,
    settings: options.Settings = None,
    everywhere: options.Everywhere = None,
    auto: options.Auto = False,
    threads: options.Threads = None,
    force: Annotated[bool, Option("--force", help="Replace an earlier optimisation in DIR.")] = False,
    allow_commands: options.AllowCommands = False,
) -> None:
    """Find how fast the place could empty, and how to send people."""
    from crowdweave.cli.progress import closing_advice
    from crowdweave.engine.run.preparation import prepare
    from crowdweave.studies.planning import cycle

    if not step.is_integer() or not 0 <= alpha <= 1:
        raise InputError(f"--step {step:g} --alpha {alpha:g}: use whole seconds, and an alpha from 0 to 1.")
    prepared = prepare(scenario, options.with_seed(settings, seed), everywhere, auto=auto, measure=options.measure_pair)
    for warning in prepared.layout.warnings:
        complain(f"Warning: {warning}")
    chosen = cycle.Settings(cycles, int(step), alpha, source_feedback, as_published, threads, allow_commands)
    closing_advice(cycle.optimize(prepared, out, chosen, force, say), out)


@app.command()
def match(
    scenario: options.Scenario,
    to: Annotated[str, Option(metavar="MODEL", help="The model that the others are to be like, or design.")],
    out: Annotated[Path, Option(metavar="FILE", help="The scenario to write.")],
    force: Annotated[bool, Option("--force", help="Replace FILE.")] = False,
) -> None:
    """Write a scenario with its other models fitted to one model's speeds and flow."""
    from crowdweave.studies.matching import match

    match(scenario, to, out, force, say)
    say(f"The fitted scenario is {out}")


@app.command()
def conform(
    model: Annotated[str | None, Argument(metavar="[MODEL]", help="An installed model or controller.")] = None,
    command: Annotated[str | None, Option(metavar='"..."', help="A program to start instead, with no shell.")] = None,
    params: options.Params = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="How long one reply may take.")] = 120,
    controller: Annotated[bool, Option("--controller", help="The program is a controller.")] = False,
) -> None:
    """Test a plugin against the protocol, rule by rule."""
    from crowdweave.studies.conformance.candidate import verdicts_on
    from crowdweave.studies.conformance.verdicts import as_text, failed

    verdicts = verdicts_on(model, command, None, params or [], controller, timeout)
    say(as_text(verdicts, model or "The plugin"))
    if failed(verdicts):
        raise Exit(1)


@app.command()
def validate(
    out: options.Out,
    model: Annotated[str, Option(metavar="NAME", help="The model to check.")] = "social-force",
    seeds: Annotated[int, Option(metavar="N", min=1, help="Seeds for the cases that take a mean.")] = 5,
    suites: Annotated[
        list[str] | None,
        Option("--suite", metavar="NAME", help="Run rimea, imo, nist or iso, with a report. Repeatable."),
    ] = None,
    calibration: Annotated[
        str | None,
        Option(metavar="NAME", help="design or laboratory. By default only cases with measured runs have the second."),
    ] = None,
    cases: Annotated[
        list[str] | None, Option("--case", metavar="NAME", help="Run only this case, or set of cases. Repeatable.")
    ] = None,
    params: options.Params = None,
    direct: Annotated[bool, Option("--direct", help="Run the model in this process, which is quicker.")] = False,
    force: Annotated[bool, Option("--force", help="Replace an earlier validation in DIR.")] = False,
) -> None:
    """Check a model against measured crowds, and by the standard verification tests."""
    from crowdweave.site.scenario.schema import Calibration
    from crowdweave.studies.experiments.bench import Bench, checked_params
    from crowdweave.studies.validation.cases import chosen_cases, rows_of, run_cases
    from crowdweave.studies.validation.folder import claim_folder, write_results
    from crowdweave.studies.validation.rows import missed_cases
    from crowdweave.studies.validation.table import as_text, conclusion

    crowd = next((name for name in get_args(Calibration) if name == calibration), None)
    if crowd != calibration:
        raise InputError(f"--calibration {calibration}: use design or laboratory.")
    chosen = chosen_cases(cases or [], suites or [])
    bench = Bench(model, checked_params(model, params or []), seeds, complain, direct=direct)
    claim_folder(out, force)
    rows = rows_of(findings := run_cases(chosen, bench, crowd))
    write_results(out, findings, bench)
    for line in as_text(rows):
        say(line)
    say(f"\n{conclusion(rows, model)} The results are in {out}.")
    if missed_cases(rows):
        raise Exit(1)


for command in (catalogue.example, catalogue.models, ensemble.ensemble, machines.resume, machines.keys, machines.serve):
    app.command()(command)
app.command()(export.export)
app.command()(export.schema)
app.command()(export.report)
app.command("import")(importing.import_)
