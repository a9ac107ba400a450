name: napari-tonescale
display_name: Tonescale
categories: [Dataset, IO, Image Processing, Measurement, Simulation, Transformations, Visualization]
contributions:
  commands:
    - id: napari-tonescale.read
      title: Open DICOM or NIfTI
      python_name: napari_tonescale.reader:get_reader
      enablement: "False"  # The command palette has no path to give it.
    - id: napari-tonescale.write
      title: Save an image with its geometry
      python_name: napari_tonescale.viewer.plugin.writer:write_layers
      enablement: "False"
    - id: napari-tonescale.tone
      title: Edit the tone scale
      python_name: napari_tonescale.widgets.tone.dock:ToneDock
    - id: napari-tonescale.calibration
      title: Calibrate a display
      python_name: napari_tonescale.widgets.calibration.dock:CalibrationDock
    - id: napari-tonescale.halftone
      title: Halftone an image
      python_name: napari_tonescale.widgets.halftone.dock:HalftoneDock
    - id: napari-tonescale.peeling
      title: Peel a volume
      python_name: napari_tonescale.widgets.peeling.dock:PeelingDock
    - id: napari-tonescale.dynamic_range
      title: Measure dynamic range
      python_name: napari_tonescale.widgets.sensor.range_dock:DynamicRangeDock
    - id: napari-tonescale.pixel_size
      title: Weigh pixel size against sensitivity
      python_name: napari_tonescale.widgets.sensor.pixel_dock:PixelSizeDock
    - id: napari-tonescale.lab
      title: Demosaic, trace or track
      python_name: napari_tonescale.widgets.lab.dock:LabDock
    - id: napari-tonescale.open_dynamic_range
      title: "Dynamic range of a detector or camera"
      python_name: napari_tonescale.widgets.common.finding:open_dynamic_range
    - id: napari-tonescale.open_pixel_size
      title: "Pixel size of a detector or camera"
      python_name: napari_tonescale.widgets.common.finding:open_pixel_size
    - id: napari-tonescale.open_lab
      title: "Lab for detectors and cameras: demosaic, trace, track"
      python_name: napari_tonescale.widgets.common.finding:open_lab
    - id: napari-tonescale.compare
      title: "Compare before and after"
      python_name: napari_tonescale.widgets.tone.commands:compare
    - id: napari-tonescale.linearize
      title: "Linearize the display…"
      python_name: napari_tonescale.widgets.tone.commands:linearize
    - id: napari-tonescale.show_as_overlay
      title: "Show as overlay"
      python_name: napari_tonescale.widgets.tone.commands:show_as_overlay
    - id: napari-tonescale.figure
      title: "Figure for a paper…"
      python_name: napari_tonescale.widgets.tone.commands:figure
    - id: napari-tonescale.next_series
      title: "Next series"
      python_name: napari_tonescale.widgets.tone.commands:next_series
    - id: napari-tonescale.previous_series
      title: "Previous series"
      python_name: napari_tonescale.widgets.tone.commands:previous_series
    - id: napari-tonescale.files_window
      title: "Window preset: the file's own"
      python_name: napari_tonescale.widgets.tone.commands:files_window
    - id: napari-tonescale.brain_window
      title: "Window preset: Brain"
      python_name: napari_tonescale.widgets.tone.commands:brain_window
    - id: napari-tonescale.subdural_window
      title: "Window preset: Subdural"
      python_name: napari_tonescale.widgets.tone.commands:subdural_window
    - id: napari-tonescale.stroke_window
      title: "Window preset: Stroke"
      python_name: napari_tonescale.widgets.tone.commands:stroke_window
    - id: napari-tonescale.soft_tissue_window
      title: "Window preset: Soft tissue"
      python_name: napari_tonescale.widgets.tone.commands:soft_tissue_window
    - id: napari-tonescale.liver_window
      title: "Window preset: Liver"
      python_name: napari_tonescale.widgets.tone.commands:liver_window
    - id: napari-tonescale.mediastinum_window
      title: "Window preset: Mediastinum"
      python_name: napari_tonescale.widgets.tone.commands:mediastinum_window
    - id: napari-tonescale.lung_window
      title: "Window preset: Lung"
      python_name: napari_tonescale.widgets.tone.commands:lung_window
    - id: napari-tonescale.bone_window
      title: "Window preset: Bone"
      python_name: napari_tonescale.widgets.tone.commands:bone_window
    - id: napari-tonescale.full_range_window
      title: "Window preset: Full range"
      python_name: napari_tonescale.widgets.tone.commands:full_range_window
    - id: napari-tonescale.wide_window
      title: "Window preset: Wide"
      python_name: napari_tonescale.widgets.tone.commands:wide_window
    - id: napari-tonescale.standard_window
      title: "Window preset: Standard"
      python_name: napari_tonescale.widgets.tone.commands:standard_window
    - id: napari-tonescale.narrow_window
      title: "Window preset: Narrow"
      python_name: napari_tonescale.widgets.tone.commands:narrow_window
    - id: napari-tonescale.sample_ct
      title: Open a CT slice
      python_name: napari_tonescale.viewer.plugin.samples:ct
    - id: napari-tonescale.sample_mr
      title: Open an MR slice
      python_name: napari_tonescale.viewer.plugin.samples:mr
    - id: napari-tonescale.sample_phantom
      title: Open a head phantom
      python_name: napari_tonescale.viewer.plugin.samples:phantom
    - id: napari-tonescale.sample_ramp
      title: Open a ramp
      python_name: napari_tonescale.viewer.plugin.samples:ramp
    - id: napari-tonescale.sample_gray_ramps
      title: Open gray ramps
      python_name: napari_tonescale.viewer.plugin.samples:gray_ramps
    - id: napari-tonescale.sample_low_contrast
      title: Open low-contrast targets
      python_name: napari_tonescale.viewer.plugin.samples:low_contrast
    - id: napari-tonescale.sample_sqc
      title: Open the TG270-sQC pattern
      python_name: napari_tonescale.viewer.plugin.samples:sqc
    - id: napari-tonescale.sample_pqc
      title: Open the TG270-pQC pattern
      python_name: napari_tonescale.viewer.plugin.samples:pqc
    - id: napari-tonescale.sample_uln
      title: Open the TG270-ULN pattern
      python_name: napari_tonescale.viewer.plugin.samples:uln
  readers:
    - command: napari-tonescale.read
      accepts_directories: true
      # DICOM files often have no extension, or end in a number. A plain "*" would make napari ask
      # which reader to use for every file, so the last lines spell those names out.
      filename_patterns: [
        "*.dcm", "*.dicom", "*.ima", "*.dcm.gz", "*.zip", "*.nii", "*.nii.gz", "*.hdr", "*.img",
        "*.img.gz", "*.mgh", "*.mgz", "*.par", "*.rec", "*.mnc", "*.nrrd", "*.nhdr", "*.mha", "*.mhd",
        "*.[0-9]", "*.[0-9][0-9]", "*.[0-9][0-9][0-9]", "*[0-9][0-9][0-9][0-9]",
        "[!.]", "[!.][!.]", "[!.][!.][!.]", "[!.][!.][!.][!.]", "[!.][!.][!.][!.][!.]",
        "[!.][!.][!.][!.][!.][!.]", "[!.][!.][!.][!.][!.][!.][!.]",
        "*[!.][!.][!.][!.][!.][!.][!.][!.]",
        # npe2 takes a Windows drive for a URL's scheme, and then matches the whole path.
        '*[/\][!.]',
        '*[/\][!.][!.]',
        '*[/\][!.][!.][!.]',
        '*[/\][!.][!.][!.][!.]',
        '*[/\][!.][!.][!.][!.][!.]',
        '*[/\][!.][!.][!.][!.][!.][!.]',
        '*[/\][!.][!.][!.][!.][!.][!.][!.]',
      ]
  writers:
    - command: napari-tonescale.write
      display_name: with geometry
      # npe2 prefers the writers with the fewest layer types, and among equals the plugin that it
      # found first. The second type is there only to put ours behind napari's own.
      layer_types: [image, "tracks?"]
      filename_extensions: [".nii.gz", ".nii", ".gz", ".tif", ".tiff", ".png", ".zarr"]
  widgets:
    - command: napari-tonescale.tone
      display_name: Tone scale
    - command: napari-tonescale.calibration
      display_name: Display calibration
    - command: napari-tonescale.halftone
      display_name: Halftone
    - command: napari-tonescale.peeling
      display_name: Depth peeling
    - command: napari-tonescale.dynamic_range
      display_name: Dynamic range
    - command: napari-tonescale.pixel_size
      display_name: Pixel size
    - command: napari-tonescale.lab
      display_name: Lab
  menus:
    napari/layers/visualize:
      - command: napari-tonescale.tone
      - command: napari-tonescale.calibration
      - command: napari-tonescale.peeling
      - command: napari-tonescale.figure
    napari/layers/filter:
      - command: napari-tonescale.halftone
      - command: napari-tonescale.open_lab
    napari/layers/measure:
      - command: napari-tonescale.open_dynamic_range
      - command: napari-tonescale.open_pixel_size
  sample_data:
    - command: napari-tonescale.sample_ct
      key: ct
      display_name: CT head
    - command: napari-tonescale.sample_mr
      key: mr
      display_name: MR abdomen
    - command: napari-tonescale.sample_phantom
      key: phantom
      display_name: Head phantom (3D, invented)
    - command: napari-tonescale.sample_ramp
      key: ramp
      display_name: 12-bit ramp
    - command: napari-tonescale.sample_gray_ramps
      key: gray_ramps
      display_name: Gray ramps
    - command: napari-tonescale.sample_low_contrast
      key: low_contrast
      display_name: Low-contrast targets
    - command: napari-tonescale.sample_sqc
      key: sqc
      display_name: TG270-sQC test pattern
    - command: napari-tonescale.sample_pqc
      key: pqc
      display_name: TG270-pQC test pattern
    - command: napari-tonescale.sample_uln
      key: uln
      display_name: TG270-ULN test pattern
