"""Small images with known answers, for the tests of batch runs."""

import csv

import numpy as np

import napari_colorproc as cp

BRIGHT = cp.Recipe().then(cp.select_ranges, ranges={"R": (0.5, None)})


def quarter_bright(rows=10):
    image = np.full((40, 40, 3), 60, np.uint8)
    image[:rows] = 200
    return image


def save(path, image=None, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    cp.write_image(path, quarter_bright() if image is None else image, **options)
    return path


def table(out, name="results.csv"):
    with (out / name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def column(out, name):
    return [row[name] for row in table(out)]
