name: napari-curvden
display_name: Curvden
visibility: public
categories: ["Image Processing", "Measurement"]
contributions:
  commands:
    - id: napari-curvden.denoise
      title: Denoise
      python_name: napari_curvden.widgets:DenoiseWidget
    - id: napari-curvden.level_lines
      title: Level lines
      python_name: napari_curvden.widgets:LevelLinesWidget
    - id: napari-curvden.curvature_map
      title: Curvature map
      python_name: napari_curvden.widgets:CurvatureMapWidget
    - id: napari-curvden.sample_retina
      title: Retinal vessels
      python_name: napari_curvden.samples:retina
    - id: napari-curvden.sample_cell
      title: Cell with added noise
      python_name: napari_curvden.samples:noisy_cell
    - id: napari-curvden.sample_shapes
      title: Shapes of known curvature
      python_name: napari_curvden.samples:shapes
  widgets:
    - command: napari-curvden.denoise
      display_name: Denoise
    - command: napari-curvden.level_lines
      display_name: Level lines
    - command: napari-curvden.curvature_map
      display_name: Curvature map
  sample_data:
    - command: napari-curvden.sample_retina
      key: retina
      display_name: Retinal vessels
    - command: napari-curvden.sample_cell
      key: noisy_cell
      display_name: Cell with added noise
    - command: napari-curvden.sample_shapes
      key: shapes
      display_name: Shapes of known curvature
