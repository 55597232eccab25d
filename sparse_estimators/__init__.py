"""Sharp images from noisy, blurred or incomplete measurements."""

import lazy_loader

from . import _migrations

__version__ = "0.2.0"

# The names are listed in __init__.pyi and imported on first use, so that the command line starts at once.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# ``import *`` leaves out the modules that would hide the standard library's, scikit-learn's or a user's names.
__all__ = [name for name in _names if name not in ("io", "noise", "persistence", "preprocessing")]

_migrations.install()
