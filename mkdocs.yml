site_name: napari-colorproc
strict: true
theme: readthedocs
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: index.md
  - tutorials.md
  - defensible-numbers.md
  - Docks:
      - guide/docks.md
      - guide/segment.md
      - guide/objects.md
      - guide/study.md
      - guide/measure.md
      - guide/stains.md
      - guide/explore.md
      - guide/adjust.md
      - guide/convert.md
      - guide/pseudocolor.md
      - guide/quantize.md
      - guide/filter.md
      - guide/figures.md
  - Many images:
      - guide/batch.md
      - guide/clusters.md
      - recipes.md
  - Reference:
      - files.md
      - api.md
      - spaces.md
      - coming-from.md
      - benchmarks.md
      - limits.md
      - upgrading.md
      - architecture.md
