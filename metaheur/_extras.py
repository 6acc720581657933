"""Imports of the packages that only some features need."""

import importlib
from typing import Any


def import_extra(module: str, extra: str, feature: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{feature} needs {package}. Install metaheur with the extra '{extra}' "
            f"(metaheur[{extra}]), or run: pip install {package}"
        ) from error
