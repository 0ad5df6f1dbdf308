site_name: napari-curvden
theme: readthedocs
nav:
  - Start:
      - index.md
      - tutorial.md
  - Tasks:
      - files.md
      - noise.md
      - objects.md
      - surfaces.md
      - time.md
      - level-lines.md
      - colour.md
      - command.md
      - large-data.md
  - Reference:
      - widgets.md
      - methods.md
      - formats.md
      - python.md
      - recipes.md
      - api.md
  - Background:
      - figures.md
      - fitted-flow.md
      - finder.md
      - papers.md
      - development.md
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: { docstring_style: numpy, docstring_options: { warnings: false }, show_source: false }
