"""Modules that a release named at another place. Each old name imports the very module that took its job."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "geodrift.bridges.base": "geodrift.methods.paper.bridges.base",
    "geodrift.bridges.linear": "geodrift.methods.paper.bridges.linear",
    "geodrift.bridges.particle_flow": "geodrift.methods.paper.bridges.particle_flow",
    "geodrift.drift.field": "geodrift.model.drift.field",
    "geodrift.drift.kernel": "geodrift.model.drift.kernel",
    "geodrift.drift.laplace": "geodrift.model.drift.laplace",
    "geodrift.drift.table": "geodrift.methods.paper.bridges.table",
    "geodrift.evaluation.accuracy": "geodrift.analysis.accuracy",
    "geodrift.inference.em": "geodrift.methods.paper.fit",
    "geodrift.inference.em_settings": "geodrift.methods.paper.settings",
    "geodrift.observations": "geodrift.data.observations",
}
_PACKAGES = {name.rpartition(".")[0] for name in MOVED} - {"geodrift"}


class Forwarder:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in MOVED or name in _PACKAGES:
            return ModuleSpec(name, self, is_package=name in _PACKAGES)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = import_module(MOVED[module.__name__])
