"""Every sentence and table that describes a result.

This layer lies above the results that it words. A result reaches it only to show itself, and only
through this module, as in `text.results.summary(self)`. Each submodule loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
