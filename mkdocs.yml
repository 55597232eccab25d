site_name: sparse_estimators
site_description: Non-convex sparse image reconstruction, as scikit-learn estimators over PyLops operators
strict: true

theme:
  name: readthedocs
  highlightjs: false

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/_docstrings.py]
            docstring_style: numpy
            docstring_options:
              warnings: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

exclude_docs: |
  *.py
  __pycache__/

nav:
  - index.md
  - getting-started.md
  - What you have:
      - denoising.md
      - deblurring.md
      - microscopy.md
      - tomography.md
      - mri.md
      - signals.md
  - Reference:
      - choosing.md
      - models.md
      - noise.md
      - tuning.md
      - operators.md
      - files.md
      - command-line.md
      - large-data.md
      - plotting.md
      - gallery.md
      - extending.md
      - migrating.md
      - architecture.md
      - api.md
  - Measurements:
      - quality.md
      - performance.md
      - papers.md
      - constants.md
      - benchmark-data.md
