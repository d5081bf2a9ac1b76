"""The DAB-positive share of the tissue in a picture. Run: python dab_positive.py [IMAGE]"""

import sys

from skimage.data import immunohistochemistry

import napari_colorproc as cp

GLASS_FROM = 208  # YCbCr's Y, from 16 to 235
POSITIVE_FROM = 0.25  # optical density

image = cp.read_image(sys.argv[1]).data if len(sys.argv) > 1 else immunohistochemistry()
tissue = cp.threshold_channel(image, "Y", threshold=GLASS_FROM, space="ycbcr", invert=True)
dab = cp.separate_stains(image, "H-DAB")[..., 1]
positive = cp.threshold_channel(dab, threshold=POSITIVE_FROM, space="raw", smoothing=1)

(row,) = cp.measure(image, positive, names={1: "DAB-positive"}, within=tissue)
print(f"{row['fraction']:.1%} of the tissue is DAB-positive.")
