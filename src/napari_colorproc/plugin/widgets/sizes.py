"""A field for a length or an area, in real units if the image's pixel size is known."""

from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.image.pixel_size import in_natural_unit, in_pixels
from napari_colorproc.plugin.widgets.fields import Number


class Size(Number):
    """Its value is pixels, or text such as "8 µm", which holds at another pixel size too.

    At 0 it shows `automatic` and gives None, if it has those words.
    """

    takes_none = True

    def __init__(self, reach: float, *, is_area: bool = False, automatic: str = "") -> None:
        """`reach` is where the slider ends, in pixels."""
        self._reach, self._power, self._is_optional = reach, 1 + is_area, bool(automatic)
        self._pixel_size: float | None = None
        self._shown_unit, self._per_pixel = "px", 1.0
        super().__init__(Range(0, 1e15, "px", slider_high=reach))
        self.box.setSpecialValueText(automatic)
        self.box.setFixedWidth(84)
        self.box.valueChanged.disconnect()
        self.box.valueChanged.connect(self._typed)

    def set_pixel_size(self, micrometers: float | None) -> None:
        if micrometers == self._pixel_size:
            return
        self._pixel_size, self._shown_unit, self._per_pixel = micrometers, "px", 1.0
        if micrometers is not None:
            side, unit = in_natural_unit(micrometers)
            self._shown_unit = unit + "²" * (self._power == 2)
            self._per_pixel = side**self._power
        self.box.setSuffix(f" {self._shown_unit}")
        self.set_reach(self._reach * self._per_pixel)

    def set_pixels(self, pixels: float) -> None:
        """As if the user had typed that size."""
        self.box.setValue(float(f"{pixels * self._per_pixel:.3g}"))

    def words_for(self, pixels: float) -> str:
        return f"{pixels * self._per_pixel:.3g} {self._shown_unit}"

    def get_value(self) -> float | str | None:  # type: ignore[override]
        shown = self.box.value()
        if not shown:
            return None if self._is_optional else 0
        if self._pixel_size is None:
            return round(shown) if self._power == 2 else shown
        return f"{shown:.6g} {self._shown_unit}"

    def put(self, value: float | str | None) -> None:
        if isinstance(value, str) and self._pixel_size is None:
            value = 0  # the preview says that it needs a pixel size
        pixels = in_pixels(value or 0, self._pixel_size, "size", is_area=self._power == 2)
        super().put(pixels * self._per_pixel)

    def _typed(self, _: float) -> None:
        self.set_value(self.get_value())

    def _slid(self, position: int) -> None:
        self.box.setValue(float(f"{position * self._unit:.10g}"))
