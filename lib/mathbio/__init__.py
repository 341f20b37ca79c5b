"""The library behind *Thresholds*. Start with `mathbio.dynamics`."""

from typing import Any

__all__ = ["export_sbml", "read_results", "results_of"]
_HOMES = {"export_sbml": "export", "read_results": "executed", "results_of": "results"}


def __getattr__(name: str) -> Any:
    # On first use, and unseen by the build's cache: no chapter depends on the code that runs it.
    if name in _HOMES:
        from importlib import import_module

        return getattr(import_module(f"mathbio.running.{_HOMES[name]}"), name)
    if name == "__version__":
        from importlib.metadata import version

        return version("mathbio")
    raise AttributeError(f"module 'mathbio' has no attribute {name!r}")
