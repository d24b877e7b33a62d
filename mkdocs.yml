site_name: adarmst_nb
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - analysing.md
  - competing-risks.md
  - weights.md
  - efficacy.md
  - interim.md
  - input-files.md
  - workbench.md
  - methods.md
  - error-rates.md
  - differences.md
  - reconstruction.md
  - simulation.md
  - design.md
  - templates.md
  - limits.md
  - from-r.md
  - api.md
  - benchmarks.md
  - architecture.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
