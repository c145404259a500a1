"""The one reader of data files. pandas and pyarrow are imported only when something is read."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
