import gc
import sys
from types import ModuleType

from cosim.sweeps import sources


def test_modules_may_be_imported_while_they_are_listed():
    """The garbage collector is where another thread gets its turn within one call of C code."""
    added, threshold = [], gc.get_threshold()

    def load_a_module(phase, details):
        added.append(name := f"imported_meanwhile_{len(added)}")
        sys.modules[name] = ModuleType(name)

    held = [(number, number) for number in range(5000)]  # spare tuples would be reused without a collection
    gc.callbacks.append(load_a_module)
    gc.set_threshold(100)
    try:
        found = sources.loaded_sources()
    finally:
        gc.set_threshold(*threshold)
        gc.callbacks.remove(load_a_module)
        for name in added:
            del sys.modules[name]
    assert held and sources.__file__ in found
