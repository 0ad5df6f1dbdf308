site_name: napari-curvden
theme: readthedocs
nav:
  - index.md
  - tutorial.md
  - recipes.md
  - files.md
  - noise.md
  - objects.md
  - surfaces.md
  - time.md
  - widgets.md
  - command.md
  - python.md
  - Methods:
      - methods.md
      - fitted-flow.md
      - level-lines.md
      - colour.md
  - large-data.md
  - formats.md
  - api.md
  - development.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: { docstring_style: numpy, docstring_options: { warnings: false }, show_source: false }
