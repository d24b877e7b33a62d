site_name: adarmst_nb
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Tutorial:
      - index.md
      - tutorial.md
  - Analyse a trial:
      - analysing.md
      - notebooks.md
      - competing-risks.md
      - weights.md
      - efficacy.md
      - figures.md
      - reconstruction.md
      - workbench.md
      - templates.md
  - Plan and monitor a trial:
      - simulation.md
      - design.md
      - interim.md
      - study.md
  - Reference:
      - methods.md
      - error-rates.md
      - input-files.md
      - differences.md
      - from-r.md
      - api.md
      - limits.md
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
