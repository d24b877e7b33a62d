"""Plots, tables and sentences for notebooks. They show results, and run no analysis."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
