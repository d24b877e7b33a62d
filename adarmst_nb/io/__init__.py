"""Reading patient files and examples, and exporting results.

`read` has the public functions. `formats` turns a file into a `Table`: add a file format there.
`reader` lists the steps from a table to a trial: read a new column of the patients there.
"""
