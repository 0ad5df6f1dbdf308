name: napari-curvden
display_name: Curvden
visibility: public
categories: ["Image Processing", "Measurement"]
contributions:
  commands:
    - id: napari-curvden.denoise
      title: Denoise
      python_name: napari_curvden.widgets:DenoiseWidget
    - id: napari-curvden.outlines
      title: Measure objects
      python_name: napari_curvden.widgets:MeasureWidget
    - id: napari-curvden.level_lines
      title: Level lines
      python_name: napari_curvden.widgets:LevelLinesWidget
    - id: napari-curvden.curvature_map
      title: Curvature map
      python_name: napari_curvden.widgets:CurvatureMapWidget
    - id: napari-curvden.fill
      title: Demosaic and fill in
      python_name: napari_curvden.widgets:FillWidget
    - id: napari-curvden.microscope
      title: Microscope
      python_name: napari_curvden.widgets:MicroscopeWidget
    - id: napari-curvden.inspect
      title: Inspect and export lines
      python_name: napari_curvden.widgets:InspectWidget
    - id: napari-curvden.read_lines
      title: Open lines with curvature
      python_name: napari_curvden.layers.saved_lines:reader
    - id: napari-curvden.write_lines
      title: Save lines with curvature
      python_name: napari_curvden.layers.saving:write
    - id: napari-curvden.write_surfaces
      title: Save surfaces with curvature
      python_name: napari_curvden.layers.saving:write
    - id: napari-curvden.read_medical
      title: Open an image with its calibration
      python_name: napari_curvden.layers.reading:reader
    - id: napari-curvden.write_images
      title: Save an image with its calibration
      python_name: napari_curvden.layers.writing:write_images
    - id: napari-curvden.write_labels
      title: Save labels with their calibration
      python_name: napari_curvden.layers.writing:write_labels
    - id: napari-curvden.sample_retina
      title: Retinal vessels
      python_name: napari_curvden.samples:retina
    - id: napari-curvden.sample_cell
      title: Cell with added noise
      python_name: napari_curvden.samples:noisy_cell
    - id: napari-curvden.sample_nuclei
      title: Simulated nuclei
      python_name: napari_curvden.samples:nuclei
    - id: napari-curvden.sample_stained_cells
      title: Simulated cells in two channels
      python_name: napari_curvden.samples:stained_cells
    - id: napari-curvden.sample_coins
      title: Coins with added noise
      python_name: napari_curvden.samples:coins
    - id: napari-curvden.sample_shapes
      title: Shapes of known curvature
      python_name: napari_curvden.samples:shapes
  widgets:
    - command: napari-curvden.denoise
      display_name: Denoise
    - command: napari-curvden.outlines
      display_name: Measure objects
    - command: napari-curvden.level_lines
      display_name: Level lines
    - command: napari-curvden.curvature_map
      display_name: Curvature map
    - command: napari-curvden.fill
      display_name: Demosaic and fill in
    - command: napari-curvden.microscope
      display_name: Microscope
    - command: napari-curvden.inspect
      display_name: Inspect and export lines
  menus:
    napari/layers/filter:
      - command: napari-curvden.denoise
      - command: napari-curvden.fill
    napari/layers/measure:
      - command: napari-curvden.outlines
      - command: napari-curvden.level_lines
      - command: napari-curvden.curvature_map
      - command: napari-curvden.inspect
    napari/layers/visualize:
      - command: napari-curvden.microscope
  writers:
    - command: napari-curvden.write_lines
      display_name: Lines with curvature
      layer_types: ["shapes"]
      filename_extensions: [".curvlines", ".geojson"]
    - command: napari-curvden.write_surfaces
      display_name: Surfaces with curvature
      layer_types: ["surface"]
      filename_extensions: [".curvlines"]
    - command: napari-curvden.write_images
      display_name: Calibrated image
      layer_types: ["image+"]
      filename_extensions: [".ome.tif", ".tif", ".ome.zarr", ".zarr", ".nii", ".nii.gz", ".gz", ".nrrd"]
    - command: napari-curvden.write_labels
      display_name: Calibrated labels
      layer_types: ["labels"]
      filename_extensions: [".ome.tif", ".tif", ".ome.zarr", ".zarr", ".nii", ".nii.gz", ".gz", ".nrrd"]
  readers:
    - command: napari-curvden.read_lines
      filename_patterns: ["*.curvlines"]
    - command: napari-curvden.read_medical
      accepts_directories: true
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.lsm", "*.svs", "*.zarr", "*.nii", "*.nii.gz",
         "*.png", "*.jpg", "*.jpeg", "*.czi", "*.nd2", "*.lif", "*.nrrd", "*.nhdr", "*.dv", "*.r3d",
         "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st", "*.ali", "*.mha", "*.mhd",
         "*.dcm", "*.dicom", "*.ima", "*[0-9][0-9]"]  # scanners number their files
  sample_data:
    - command: napari-curvden.sample_retina
      key: retina
      display_name: Retinal vessels
    - command: napari-curvden.sample_cell
      key: noisy_cell
      display_name: Cell with added noise
    - command: napari-curvden.sample_nuclei
      key: nuclei
      display_name: Simulated nuclei
    - command: napari-curvden.sample_stained_cells
      key: stained_cells
      display_name: Simulated cells in two channels
    - command: napari-curvden.sample_coins
      key: coins
      display_name: Coins with added noise
    - command: napari-curvden.sample_shapes
      key: shapes
      display_name: Shapes of known curvature
