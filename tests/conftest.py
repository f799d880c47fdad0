import os
import re

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support")

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("repeatable")


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def browser(request):
    from support.browser import launched

    with launched(request.param) as browser:
        yield browser


def pytest_collection_modifyitems(items):
    """Two workers each begin with a half. The second half needs few of the kernels that the first is still compiling.

    The longest runs lie at the top of this folder. They go first, so that neither worker ends with one alone.
    """
    order = ["tests/test_", "", "/site/scenario/", "/site/floor_plans/", "tests/protocol/", "tests/plugins/"]
    items.sort(key=lambda item: next((turn for turn, part in enumerate(order) if part and part in item.nodeid), 1))


def _require_extras(report):
    skipped = report.skipped and not hasattr(report, "wasxfail")
    if skipped and os.environ.get("REQUIRE_EXTRAS") and re.search("install|extra", str(report.longrepr[-1])):
        report.outcome = "failed"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _require_extras((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _require_extras((yield))
