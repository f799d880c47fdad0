"""Modules that the first release's examples and manual named, under those names."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_loader
from types import ModuleType

MOVED = {
    "crowdweave.planning": "crowdweave.studies.planning",
    "crowdweave.planning.cycle": "crowdweave.studies.planning.cycle",
    "crowdweave.planning.picture": "crowdweave.studies.planning.picture",
    "crowdweave.preparation": "crowdweave.engine.run.preparation",
    "crowdweave.report": "crowdweave.outputs.report",
}


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return spec_from_loader(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
