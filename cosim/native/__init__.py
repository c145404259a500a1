"""Turn a model's Python methods into machine code, for the compiled engine and for FMUs.

`program` gathers all that a method can reach, `translation`, `strictness` and `unbound` compile it with
numba, `entry_points` wraps it in C functions, `objects` emits and loads them, and `cache` keeps them on disk.
For a model that uses numpy, `origins`, `numpy_rules` and `numpy_functions` keep to numpy's results.
A warm start imports no numba.
"""
