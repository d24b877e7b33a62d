"""Reports: a notebook template is run in a kernel, and becomes HTML, Word or RTF."""
