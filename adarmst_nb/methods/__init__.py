"""The methods, with a file for each. `registry.py` lists them."""
