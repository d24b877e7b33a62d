"""Reading patient files and examples, and exporting results.

`formats` turns a file into a `Table`: add a file format there. `read` has the public functions, and
lists the steps from a table to a trial: read a new column of the patients there.
"""
