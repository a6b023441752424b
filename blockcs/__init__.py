"""Block compressive sensing of images that withstands outliers and tunes itself.

The public interface is the list of names in ``__init__.pyi``; every submodule is internal. The
names load on first use, so importing the package costs nothing.
"""

import time as _time

import lazy_loader

__version__ = "0.2.0"
_STARTED = _time.time()  # the cache doubts a module whose file is newer

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
