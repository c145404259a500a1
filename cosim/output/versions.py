"""The versions of the software that a result rests on."""

import platform
from functools import cache
from importlib import metadata

_PACKAGES = ("h2-cosim", "mosaik", "numba", "numpy", "scipy", "pandas", "pvlib", "windpowerlib", "fmpy")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found
