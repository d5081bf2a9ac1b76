"""ImageJ makes ROIs of every type, saves them, opens them again and says what they cover."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_colorproc as cp
from tests.peers.imagej import run_imagej

SIDE, EACH = 200, 12
ROIS = {
    "rectangle": "new Roi(n(), n(), n(), n())",
    "subpixel_rectangle": "new Roi(f() - 20, f(), f(), f())",
    "rounded": "new Roi(n(), n(), n(), n(), n())",
    "oval": "new OvalRoi(n() - 20, n(), n(), n())",
    "subpixel_oval": "new OvalRoi(f(), f() - 20, f(), f())",
    "polygon": "new PolygonRoi(whole(7), Roi.POLYGON)",
    "subpixel_polygon": "new PolygonRoi(fine(7), Roi.POLYGON)",
    "corners_on_centers": "new PolygonRoi(halves(7), Roi.POLYGON)",
    "freehand": "new PolygonRoi(whole(40), Roi.FREEROI)",
    "traced": "traced()",
    "rotated_rectangle": "new RotatedRectRoi(f(), f(), f(), f(), f() / 2)",
    "ellipse": "new EllipseRoi(f(), f(), f(), f(), f() / 100)",
    "spline_polygon": "fitted(new PolygonRoi(whole(3 + n() % 9), Roi.POLYGON))",
    "spline_polyline": "wide(fitted(new PolygonRoi(fine(2 + n() % 5), Roi.POLYLINE)))",
    "composite": "new ShapeRoi(new OvalRoi(n(), n(), n(), n()))"
    ".xor(new ShapeRoi(new PolygonRoi(whole(5), Roi.POLYGON)))"
    ".or(new ShapeRoi(new Roi(n(), n(), n(), n(), 20)))",
    "curves": "new ShapeRoi(new float[] {0, f(), f(), 2, f(), f(), f(), f(), 1, f(), f(),"
    " 3, f(), f(), f(), f(), f(), f(), 4, 0, f(), f(), 2, f(), f(), f(), f(), 4})",
    "thin_line": "new Line(n(), n(), n(), n())",
    "line": "wide(new Line(f(), f(), f(), f()))",
    "level_line": "wide(new Line(n(), 30, 100 + n(), 30))",
    "polyline": "wide(new PolygonRoi(whole(5), Roi.POLYLINE))",
    "freeline": "new PolygonRoi(fine(12), Roi.FREELINE)",
    "angle": "new PolygonRoi(whole(3), Roi.ANGLE)",
}
METHODS = """
static java.util.Random random = new java.util.Random(1);
static int n() { return 1 + random.nextInt(90); }
static float f() { return 1 + 90 * random.nextFloat(); }
static Polygon whole(int count) {
    Polygon p = new Polygon();
    while (p.npoints < count) p.addPoint(n(), n());
    return p;
}
static FloatPolygon fine(int count) {
    FloatPolygon p = new FloatPolygon();
    while (p.npoints < count) p.addPoint(f(), f());
    return p;
}
static FloatPolygon halves(int count) {
    FloatPolygon p = new FloatPolygon();
    while (p.npoints < count) p.addPoint(n() / 2.0, n() / 2.0);
    return p;
}
static Roi wide(Roi roi) { roi.setStrokeWidth(1 + n() % 9); return roi; }
static Roi fitted(PolygonRoi roi) { roi.fitSpline(); return roi; }
static Roi traced() {
    ImageProcessor image = new ByteProcessor(200, 200);
    image.setValue(255);
    image.fill(new OvalRoi(20, 20, 20 + n(), 20 + n()));
    Wand wand = new Wand(image);
    wand.autoOutline(image.getWidth() / 5, 40);
    return new PolygonRoi(wand.xpoints, wand.ypoints, wand.npoints, Roi.TRACED_ROI);
}
static void save(Roi roi, String name) throws Exception {
    RoiEncoder.save(roi, name + ".roi");
    ImageProcessor mask = new ByteProcessor(200, 200);
    for (Point p : RoiDecoder.open(name + ".roi").getContainedPoints()) mask.putPixel(p.x, p.y, 1);
    Files.write(Paths.get(name + ".mask"), (byte[]) mask.getPixels());
}
"""
HYPERSTACK = """
ImagePlus stack = IJ.createImage("", "16-bit black", 10, 10, 2, 3, 4);
PointRoi points = new PointRoi();
int[][] places = {{1, 1, 1}, {2, 3, 1}, {1, 2, 4}, {2, 1, 3}};
for (int[] place : places) {
    stack.setPosition(place[0], place[1], place[2]);
    double x = place[1] + 0.7, y = place[2] + 0.2;
    points.addPoint(stack, x, y);
    stack.getStack().getProcessor(stack.getCurrentSlice()).set((int) x + 1, (int) y, 100);
}
stack.setRoi(points);
ResultsTable table = new ResultsTable();
new ij.plugin.filter.Analyzer(stack, Measurements.MEAN, table).measure();
for (int row = 0; row < 4; row++) if (table.getValue("Mean", row) != 100) System.exit(1);
RoiEncoder.save(points, "points.roi");
Roi box = new Roi(1, 1, 2, 2);
box.setPosition(2, 3, 4);
RoiEncoder.save(box, "box.roi");
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rois")
    saves = "".join(f'save({roi}, "{kind}" + i);\n' for kind, roi in ROIS.items())
    run_imagej(folder, f"for (int i = 0; i < {EACH}; i++) {{ {saves} }} {HYPERSTACK}", METHODS)
    return folder


@pytest.mark.parametrize("kind", ROIS)
def test_a_region_covers_the_pixels_that_imagej_selects(saved, kind):
    wrong, total = [], 0
    for number in range(EACH):
        theirs = np.fromfile(saved / f"{kind}{number}.mask", bool).reshape(SIDE, SIDE)
        (region,) = cp.read_regions(saved / f"{kind}{number}.roi")
        wrong.append(int((region.to_mask((SIDE, SIDE)) != theirs).sum()))
        total += theirs.sum()
    assert total > 100
    assert wrong == [0] * EACH


def test_each_point_and_shape_is_on_its_plane_of_a_hyperstack(saved):
    stack = np.zeros((4, 3, 10, 10, 2), np.uint16)
    for t, z in [(0, 0), (0, 2), (3, 1), (2, 0)]:
        stack[t, z, t + 1, z + 2] = 100
    with pytest.warns(cp.ColorProcWarning, match="hyperstack of 2 channels"):
        (row,) = cp.measure(stack, cp.read_regions(saved / "points.roi"), space="raw")
    assert (row["pixels"], row["mean_Channel 1"]) == (4, 100)
    box = cp.read_regions(saved / "box.roi")[0].to_mask(stack.shape[:-1])
    assert_array_equal(np.argwhere(box.any(axis=(2, 3))), [(3, 2)])
