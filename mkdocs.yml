site_name: blockcs
site_description: Block compressive sensing of images that withstands outliers and tunes itself

nav:
  - Contents: index.md
  - Jobs:
      - experiments.md
      - tables.md
      - The bench:
          - own-measurements.md
          - traces.md
          - live.md
      - Cameras:
          - own-operator.md
          - snapshot.md
          - stacks.md
          - spectral.md
          - adaptive.md
      - cluster.md
  - Reference:
      - usage.md
      - api.md
      - solvers.md
      - patterns.md
      - learned-prior.md
      - readings-files.md
      - images.md
      - measurement-file.md
      - results.md
  - Methods:
      - l0-mcc.md
      - image-vamp.md
      - error-map.md
      - calibration.md
      - multiscale.md
      - architecture.md

exclude_docs: "*.py*"

# With --strict, any of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true

extra_css: [site.css]

extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.min.js

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The names load lazily and some docstrings are composed, so the package is imported.
            force_inspection: true
            extensions: [docs/hide_defaults.py]
            docstring_style: numpy
            show_root_toc_entry: false
            separate_signature: true
            show_source: false
            show_bases: false
            filters: ["!^_"]
