"""Co-simulation of hydrogen plants.

`__init__.pyi` lists the public names. Each is imported on first use, so that the command line starts fast.
"""

import lazy_loader

from cosim.base import former

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
former.keep_working()
