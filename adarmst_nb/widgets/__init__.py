"""The workbench, which `workbench.py` puts together from three tabs.

No tab keeps what it shows. A `Store` holds that as one frozen state, workers bring the state up to
date, and the tab draws each new one.
"""
