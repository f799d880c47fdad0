"""Other people's software that an adapter needs."""

from importlib.util import find_spec


def lacking(extra: str, *modules: str) -> str | None:
    """How to install an optional extra, if one of its modules is not there."""
    if all(find_spec(module) for module in modules):
        return None
    return f'Install its extra with: pip install "crowdweave[{extra}]"'
