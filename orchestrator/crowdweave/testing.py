"""For the tests of a plugin's own package."""

from collections.abc import Mapping, Sequence
from typing import Any

from crowdweave.site.scenario.models import Classes, given_models, name_class
from crowdweave.studies.conformance.candidate import verdicts_on
from crowdweave.studies.conformance.verdicts import as_text, failed
from crowdweave_protocol import Controller, Model

__all__ = ["assert_conforms"]


def assert_conforms(
    model: str | type[Model] | type[Controller] | None = None,
    *,
    command: str | Sequence[str] | None = None,
    params: Mapping[str, Any] | None = None,
    timeout: float = 120.0,
    controller: bool = False,
) -> None:
    """Do what `crowdweave conform` does, and raise AssertionError with its report if a rule fails.

    Give a `model`, as an installed one's name or as a class, or the `command` that starts a plugin. `params` go on top
    of the model's `trial_params`, and `timeout` is the seconds that one reply may take. `model` may be a controller,
    and `controller` says that a `command` is one.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    classes: Classes = {}
    if isinstance(model, type):
        controller = issubclass(model, Controller)
        model = name_class(model, "controllers.trial" if controller else "model", classes)
    with given_models(classes):
        verdicts = verdicts_on(model, command, params, (), controller, timeout)
    if failed(verdicts):
        label = model or "The plugin"
        raise AssertionError(f"{label} breaks {', '.join(failed(verdicts))}\n{as_text(verdicts, label)}")
