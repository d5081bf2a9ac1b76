name: napari-colorproc
display_name: Color Processing
categories: [Image Processing, Segmentation, Measurement, Visualization]
contributions:
  commands:
    - id: napari-colorproc.segment_dock
      title: Segment
      python_name: napari_colorproc.plugin.docks.segment.view:SegmentDock
    - id: napari-colorproc.color_slicing_dock
      title: Color slicing
      python_name: napari_colorproc.plugin.docks.segment.view:SlicingDock
    - id: napari-colorproc.convert_dock
      title: Convert
      python_name: napari_colorproc.plugin.docks.convert.view:ConvertDock
    - id: napari-colorproc.pseudocolor_dock
      title: Pseudocolor
      python_name: napari_colorproc.plugin.docks.pseudocolor.view:PseudocolorDock
    - id: napari-colorproc.quantize_dock
      title: Quantize
      python_name: napari_colorproc.plugin.docks.quantize.view:QuantizeDock
    - id: napari-colorproc.adjust_dock
      title: Adjust
      python_name: napari_colorproc.plugin.docks.adjust.view:AdjustDock
    - id: napari-colorproc.filter_dock
      title: Filter
      python_name: napari_colorproc.plugin.docks.filter.view:FilterDock
    - id: napari-colorproc.stains_dock
      title: Stains
      python_name: napari_colorproc.plugin.docks.stains.view:StainsDock
    - id: napari-colorproc.explore_dock
      title: Explore
      python_name: napari_colorproc.plugin.docks.explore.view:ExploreDock
    - id: napari-colorproc.measure_dock
      title: Measure
      python_name: napari_colorproc.plugin.docks.measure.view:MeasureDock
    - id: napari-colorproc.study_dock
      title: Study
      python_name: napari_colorproc.plugin.docks.study.view:StudyDock
    - id: napari-colorproc.batch_dock
      title: Batch
      python_name: napari_colorproc.plugin.docks.study.view:StudyDock
    - id: napari-colorproc.segment_layer
      title: Segment by example colors
      python_name: napari_colorproc.plugin.commands:segment_layer
    - id: napari-colorproc.slice_layer
      title: Slice colors
      python_name: napari_colorproc.plugin.commands:slice_layer
    - id: napari-colorproc.threshold_layer
      title: Automatic color threshold
      python_name: napari_colorproc.plugin.commands:threshold_layer
    - id: napari-colorproc.objects_layer
      title: Find objects in labels or an image
      python_name: napari_colorproc.plugin.commands:objects_layer
    - id: napari-colorproc.split_channels
      title: Split into Lab channels
      python_name: napari_colorproc.plugin.commands:split_channels
    - id: napari-colorproc.merge_channels
      title: Merge channels into RGB
      python_name: napari_colorproc.plugin.commands:merge_channels
    - id: napari-colorproc.gray_layer
      title: Convert to gray
      python_name: napari_colorproc.plugin.commands:gray_layer
    - id: napari-colorproc.pseudocolor_layer
      title: Pseudocolor with viridis
      python_name: napari_colorproc.plugin.commands:pseudocolor_layer
    - id: napari-colorproc.composite_layers
      title: Composite of bands
      python_name: napari_colorproc.plugin.commands:composite_layers
    - id: napari-colorproc.quantize_layer
      title: Quantize to 16 colors
      python_name: napari_colorproc.plugin.commands:quantize_layer
    - id: napari-colorproc.white_balance_layer
      title: White balance (gray world)
      python_name: napari_colorproc.plugin.commands:white_balance_layer
    - id: napari-colorproc.equalize_layer
      title: Equalize intensity
      python_name: napari_colorproc.plugin.commands:equalize_layer
    - id: napari-colorproc.edges_layer
      title: Color edges
      python_name: napari_colorproc.plugin.commands:edges_layer
    - id: napari-colorproc.stain_layers
      title: Separate stains
      python_name: napari_colorproc.plugin.commands:stain_layers
    - id: napari-colorproc.measure_layer
      title: Measure colors
      python_name: napari_colorproc.plugin.commands:measure_layer
    - id: napari-colorproc.operation_layers
      title: Run a color operation
      python_name: napari_colorproc.plugin.commands:operation_layers
    - id: napari-colorproc.recipe_layers
      title: Run a color recipe
      python_name: napari_colorproc.plugin.commands:recipe_layers
    - id: napari-colorproc.open_image
      title: Open color image...
      python_name: napari_colorproc.plugin.contributions.actions:open_image
    - id: napari-colorproc.open_zarr
      title: Open OME-Zarr color image...
      python_name: napari_colorproc.plugin.contributions.actions:open_zarr
    - id: napari-colorproc.import_regions
      title: Import ImageJ or QuPath regions...
      python_name: napari_colorproc.plugin.contributions.actions:import_regions
    - id: napari-colorproc.save_layer
      title: Save layer as OME-TIFF, Zarr, PNG or GeoJSON...
      python_name: napari_colorproc.plugin.contributions.actions:save_layer
    - id: napari-colorproc.save_recipe
      title: Save the layer's color recipe...
      python_name: napari_colorproc.plugin.contributions.actions:save_recipe
    - id: napari-colorproc.copy_script
      title: Copy the layer's color recipe as Python
      python_name: napari_colorproc.plugin.contributions.actions:copy_script
    - id: napari-colorproc.get_reader
      title: Read slides and regions
      python_name: napari_colorproc.plugin.contributions.reader:get_reader
    - id: napari-colorproc.stained_tissue
      title: Stained tissue (H-DAB)
      python_name: napari_colorproc.plugin.contributions.samples:stained_tissue
    - id: napari-colorproc.color_cast
      title: Photo with a color cast
      python_name: napari_colorproc.plugin.contributions.samples:color_cast
    - id: napari-colorproc.gray_16_bit
      title: Cell (16-bit gray)
      python_name: napari_colorproc.plugin.contributions.samples:gray_16_bit
    - id: napari-colorproc.rgb_cube
      title: RGB cube (3-D points)
      python_name: napari_colorproc.plugin.contributions.samples:rgb_cube
    - id: napari-colorproc.cube_sections
      title: RGB cube cross sections
      python_name: napari_colorproc.plugin.contributions.samples:cube_sections
    - id: napari-colorproc.web_safe_chart
      title: Web-safe colors
      python_name: napari_colorproc.plugin.contributions.samples:web_safe_chart
  widgets:
    - command: napari-colorproc.segment_dock
      display_name: Segment
    - command: napari-colorproc.color_slicing_dock
      display_name: Color slicing
    - command: napari-colorproc.convert_dock
      display_name: Convert
    - command: napari-colorproc.pseudocolor_dock
      display_name: Pseudocolor
    - command: napari-colorproc.quantize_dock
      display_name: Quantize
    - command: napari-colorproc.adjust_dock
      display_name: Adjust
    - command: napari-colorproc.filter_dock
      display_name: Filter
    - command: napari-colorproc.stains_dock
      display_name: Stains
    - command: napari-colorproc.explore_dock
      display_name: Explore
    - command: napari-colorproc.measure_dock
      display_name: Measure
    - command: napari-colorproc.study_dock
      display_name: Study
    - command: napari-colorproc.batch_dock
      display_name: Batch
  menus:
    napari/file/io_utilities:
      - command: napari-colorproc.open_image
      - command: napari-colorproc.open_zarr
      - command: napari-colorproc.import_regions
      - command: napari-colorproc.save_layer
      - command: napari-colorproc.save_recipe
      - command: napari-colorproc.copy_script
    napari/layers/segment:
      - command: napari-colorproc.segment_dock
      - command: napari-colorproc.threshold_layer
      - command: napari-colorproc.objects_layer
    napari/layers/data:
      - command: napari-colorproc.split_channels
      - command: napari-colorproc.gray_layer
      - command: napari-colorproc.stain_layers
      - command: napari-colorproc.quantize_layer
    napari/layers/filter:
      - command: napari-colorproc.white_balance_layer
      - command: napari-colorproc.equalize_layer
      - command: napari-colorproc.edges_layer
    napari/layers/visualize:
      - command: napari-colorproc.pseudocolor_layer
      - command: napari-colorproc.explore_dock
    napari/layers/measure:
      - command: napari-colorproc.measure_dock
  readers:
    # Slides are claimed because napari's own reader loses their levels and pixel size.
    # A manifest cannot claim only some folders, so get_reader declines all but OME-Zarr.
    - command: napari-colorproc.get_reader
      accepts_directories: true
      filename_patterns:
        - "*.study.json"
        - "*.svs"
        - "*.ome.zarr"
        - "*.roi"
        - "*.zip"
        - "*.geojson"
        - "*.geojson.gz"
        - "*.ndpi"
        - "*.scn"
        - "*.qptiff"
        - "*.mrxs"
        - "*.bif"
        - "*.vms"
        - "*.czi"
        - "*.nd2"
        - "*.lif"
        - "*.heic"
  sample_data:
    - command: napari-colorproc.stained_tissue
      key: stained_tissue
      display_name: Stained tissue (H-DAB)
    - command: napari-colorproc.color_cast
      key: color_cast
      display_name: Photo with a color cast
    - command: napari-colorproc.gray_16_bit
      key: gray_16_bit
      display_name: Cell (16-bit gray)
    - command: napari-colorproc.rgb_cube
      key: rgb_cube
      display_name: RGB cube (3-D points)
    - command: napari-colorproc.cube_sections
      key: cube_sections
      display_name: RGB cube cross sections
    - command: napari-colorproc.web_safe_chart
      key: web_safe_chart
      display_name: Web-safe colors
