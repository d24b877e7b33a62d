"""Reports: a notebook template is run in a kernel, and becomes an HTML page or a Word file."""
