"""For the tests of a plugin's own package."""

from collections.abc import Mapping, Sequence
from typing import Any

from crowdweave.site.scenario.models import Classes, given_models, name_class
from crowdweave.studies.conformance.candidate import candidate
from crowdweave.studies.conformance.examination import examine
from crowdweave.studies.conformance.verdicts import as_text, failed
from crowdweave_protocol import Model

__all__ = ["assert_conforms"]


def assert_conforms(
    model: str | type[Model] | None = None,
    *,
    command: str | Sequence[str] | None = None,
    params: Mapping[str, Any] | None = None,
    timeout: float = 120.0,
) -> None:
    """Do what `crowdweave conform` does, and raise AssertionError with its report if a rule fails.

    Give a `model`, as an installed one's name or as a class, or the `command` that starts a plugin. `params` go on top
    of the model's `trial_params`, and `timeout` is the seconds that one reply may take.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    classes: Classes = {}
    with given_models(classes):
        launch = candidate(name_class(model, "model", classes) if isinstance(model, type) else model, command, params)
    verdicts = examine(launch, timeout)
    if failed(verdicts):
        raise AssertionError(f"{launch.label} breaks {', '.join(failed(verdicts))}\n{as_text(verdicts, launch.label)}")
