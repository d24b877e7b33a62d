"""One comparison of two arms: from settings, and perhaps a plan, to an analysis and its verdict."""
