"""`python -m napari_colorproc` is the `colorproc` command."""

from napari_colorproc.cli import app

app(prog_name="colorproc")
