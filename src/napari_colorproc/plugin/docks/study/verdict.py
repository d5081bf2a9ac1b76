"""What the user decides about one image: accept it, exclude it, or measure only a part."""

from functools import partial
from typing import TYPE_CHECKING

from qtpy.QtWidgets import QInputDialog

from napari_colorproc.plugin.docks.frame.dock import Actions
from napari_colorproc.plugin.docks.study.rois import RoiLayers
from napari_colorproc.plugin.widgets.basics import menu_button, row, toggle
from napari_colorproc.regions.region import Region
from napari_colorproc.study.image import ImageId

if TYPE_CHECKING:
    from napari_colorproc.plugin.docks.study.view import StudyDock


class Verdict:
    """The row of buttons under the list, and the layers of the image's ROIs."""

    def __init__(self, dock: "StudyDock") -> None:
        self._dock = dock
        self.rois = RoiLayers(dock.viewer, self._roi_edited)
        self.accept_button = toggle("Accept", "This result is right. Go on to the next image.")
        self.exclude_button = toggle("Exclude…", "Leave this image out of the table, and say why.")
        self.accept_button.clicked.connect(self._accept)
        self.exclude_button.clicked.connect(self._exclude)
        roi = menu_button("ROI", "Measure only a part of this image.", self.roi_menu)
        self.buttons = row(self.accept_button, self.exclude_button, roi)

    def show(self) -> None:
        image = self._dock.chosen
        self.buttons.setVisible(image is not None)
        status = image and image.status
        holds = status == "accepted" and image and self._dock.merged().item(image).is_accepted
        self.accept_button.setChecked(bool(holds))
        self.exclude_button.setChecked(status == "excluded")

    def roi_menu(self) -> Actions:
        if (image := self._dock.current) is None or (source := self._dock.source) is None:
            return []
        return [
            ("Measure only inside…", partial(self.rois.draw, "include", image, source)),
            ("Leave a part out…", partial(self.rois.draw, "leave_out", image, source)),
            ("Measure all of it", partial(self._clear_rois, image.id)),
        ]

    def _accept(self) -> None:
        dock = self._dock
        if (image := dock.current) is not dock.chosen:
            self.show()  # what is not seen cannot be accepted
        elif image is not None and self.accept_button.isChecked():
            signature = dock.merged().signature(image)
            self._set(image.id, status="accepted", reason="", accepted_for=signature)
            dock.images.step(1)
        elif image is not None:
            self._set(image.id, status=None)

    def _exclude(self) -> None:
        """A missing or broken image cannot be shown, but can be excluded."""
        dock = self._dock
        if (image := dock.chosen) is not None and image.status == "excluded":
            self._set(image.id, status=None, reason="")
        elif image is not None:
            reason, is_sure = QInputDialog.getText(dock.native, "Exclude", "Why is it left out?")
            if is_sure:
                self._set(image.id, status="excluded", reason=reason.strip())
        self.show()

    def _clear_rois(self, image: ImageId) -> None:
        self.rois.remove()
        self._set(image, include=None, leave_out=None)

    def _roi_edited(self, image: ImageId, field: str, region: Region | None) -> None:
        self._set(image, **{field: region})

    def _set(self, image: ImageId, **fields: object) -> None:
        study = self._dock.study
        study.change(study.value.with_image(image, **fields))
