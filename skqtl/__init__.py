"""Map quantitative trait loci for censored survival times and other non-normal traits."""

import lazy_loader

from skqtl.compatibility import serve_old_modules

__version__ = "0.3.0"

serve_old_modules()

# The public names are listed in __init__.pyi. Each loads on first use, so that the command
# answers --help without importing numba or scikit-learn.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
