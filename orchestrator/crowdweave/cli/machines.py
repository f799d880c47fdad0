"""The commands for runs that span machines, or outlive one."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crowdweave.base.shell import split_command
from crowdweave.base.terminal import complain, say
from crowdweave.cli import options
from crowdweave.errors import InputError


def resume(
    folder: options.RunFolder,
    settings: options.Settings = None,
    threads: options.Threads = None,
    allow_commands: options.AllowCommands = False,
    listen: options.Listen = None,
    keys: options.Keys = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Go on with a run from its last checkpoint."""
    from crowdweave.cli.progress import closing_summary, watching
    from crowdweave.engine.remote.placement import Reach
    from crowdweave.engine.run.resumption import resume

    with watching(threads, allow_commands, Reach(listen, keys, scheduler)) as chosen:
        summary = resume(folder, settings or [], **chosen)
    closing_summary(summary, folder)


def keys(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder for the keys.")],
    add: Annotated[list[str] | None, Option(metavar="NAME", help="Make a key for one machine. Repeatable.")] = None,
) -> None:
    """Make the keys for a run across machines."""
    from crowdweave.engine.remote.keys import HUB, PUBLIC, SECRET, make_keys

    guests = make_keys(folder, add or [])
    say(f"The hub runs with --keys {folder}, and admits every *{PUBLIC} in it. {HUB}{SECRET} stays there.")
    for name in guests:
        say(f"Copy {HUB}{PUBLIC} and {name}{SECRET} to a plugin's machine, and serve with --keys set to their folder.")


def serve(
    connect: Annotated[str, Option(metavar="ADDRESS", help="The hub's --listen address.")],
    region: Annotated[str | None, Option(metavar="NAME", help="The region to run. It has `remote = true`.")] = None,
    controller: Annotated[str | None, Option(metavar="NAME", help="Or the controller, which has that too.")] = None,
    model: Annotated[str | None, Argument(metavar="[MODEL]", help="An installed model or controller.")] = None,
    command: Annotated[str | None, Option(metavar='"..."', help="A program to start instead, with no shell.")] = None,
    keys: options.Keys = None,
    threads: options.Threads = None,
    allow_commands: Annotated[
        bool, Option("--allow-commands", help="Let the hub's parameters start programs here.")
    ] = False,
) -> None:
    """Run one region's plugin, or a controller, for a hub on another machine."""
    from crowdweave.engine.hub.launch import served_launch
    from crowdweave.engine.hub.process import cores
    from crowdweave.engine.remote.address import address_of
    from crowdweave.engine.remote.keys import guest_keys
    from crowdweave.engine.remote.relay import RelayTask, relay

    try:
        words = split_command(command or "")
    except ValueError as error:
        raise InputError(f"--command {command}: {error}.") from None
    if bool(model) == bool(words):
        raise InputError("Give either a MODEL or --command.")
    if bool(region) == bool(controller):
        raise InputError("Give either --region NAME or --controller NAME.")
    address = address_of(connect, "--connect", listening=False, encrypted=keys is not None)
    launch = served_launch(region or controller or "", model, words, "model" if region else "controller")
    relay(RelayTask(launch, address, guest_keys(keys) if keys else None, threads or cores(), allow_commands), complain)
    say("The run is over.")
