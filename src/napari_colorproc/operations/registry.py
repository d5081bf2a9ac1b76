"""Every operation, by the name that recipes use."""

import importlib
import pkgutil
from functools import cache

from napari_colorproc import operations
from napari_colorproc.core.declaring.operation import OPERATIONS, Declaration
from napari_colorproc.core.errors import ColorProcError, describe_unknown


@cache
def all_operations() -> dict[str, Declaration]:
    for module in pkgutil.walk_packages(operations.__path__, f"{operations.__name__}."):
        importlib.import_module(module.name)
    return dict(sorted(OPERATIONS.items()))


def find_operation(name: str) -> Declaration:
    if name not in OPERATIONS and name not in all_operations():
        raise ColorProcError(f"The operation {describe_unknown(name, all_operations())}")
    return OPERATIONS[name]
