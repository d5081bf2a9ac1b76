name: napari-colorproc
display_name: Color Processing
