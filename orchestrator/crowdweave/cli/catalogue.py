"""The commands that show what is installed: models and examples."""

import shutil
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from crowdweave.base.shell import quoted
from crowdweave.base.terminal import complain, say
from crowdweave.cli import options
from crowdweave.errors import InputError, suggestion

EXAMPLES = Path(__file__).parent.parent / "examples"


def _parameter_row(name: str, field: Any) -> tuple[str, str, str]:
    from crowdweave.site.scenario.validation import allowed_range

    unit = field.json_schema_extra.get("unit", "") if isinstance(field.json_schema_extra, dict) else ""
    limits = f" ({allowed_range(field)})" if allowed_range(field) else ""
    default = "required" if field.is_required() else "-" if field.default is None else field.default
    return name, f"{default} {unit}".strip(), f"{field.description or ''}{limits}"


def models() -> None:
    """List the installed models, planners and controllers with their parameters, defaults and units."""
    from crowdweave_protocol.discovery import installed

    plugins: list[tuple[str, Any]] = [*installed().models.items()]
    plugins += [
        (f"{name} ({kind})", own) for kind in ("planner", "controller") for name, own in installed().of(kind).items()
    ]
    for name, model in plugins:
        say(f"{name}: {(model.__doc__ or '').strip().partition(chr(10))[0]}")
        if (lack := getattr(model, "missing", lambda: None)()) is not None:
            say(f"  Not ready: {lack}")
        rows = [_parameter_row(*item) for item in model.parameters.model_fields.items()]
        widths = [max((len(row[column]) for row in rows), default=0) for column in (0, 1)]
        for key, default, description in rows:
            say(f"  {key:{widths[0]}}  {default:{widths[1]}}  {description}")
        say()
    for entry, why in installed().broken.items():
        complain(f"Warning: the plugin {entry} failed to load: {why}")


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"))}


def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The example to copy.")] = None,
    out: options.Out = Path(),
) -> None:
    """List the bundled examples, or copy one out."""
    if name is not None:
        return _copy_example(name, out)
    width = max(map(len, examples()))
    for own, path in examples().items():
        say(f"{own:{width}}  {path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")


def _copy_example(name: str, folder: Path) -> None:
    if name not in examples():
        raise InputError(f'There is no example "{name}". {suggestion(name, examples())}')
    files = sorted(EXAMPLES.glob(f"{name}.*"))
    for file in files:
        if (folder / file.name).exists() and (folder / file.name).read_bytes() != file.read_bytes():
            raise InputError(f"{folder / file.name} is there already, and differs. Move it, or choose another --out.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(file, folder / file.name)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Choose another --out.") from None
    flag = " --allow-commands" * ("--allow-commands" in examples()[name].read_text(encoding="utf-8"))
    say(f"Run it with: crowdweave run {quoted(folder / examples()[name].name)} --out {quoted(folder / 'run')}{flag}")
