"""The offer, at the top of a dock, to go on with what an earlier napari left."""

from napari.components import ViewerModel
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_colorproc.plugin.docks.frame.registry import open_dock, open_panels
from napari_colorproc.plugin.study.open_study import OpenStudy
from napari_colorproc.plugin.study.recovery import earlier_work
from napari_colorproc.plugin.widgets.basics import Text, button, row


class EarlierWork(QWidget):
    """It is hidden if there is none, and once the user has answered in any dock."""

    def __init__(self, viewer: ViewerModel, study: OpenStudy) -> None:
        super().__init__()
        self._viewer, self._study = viewer, study
        newest = [] if study.was_offered else earlier_work()[:1]
        self._work = next((work for work in newest if not work.was_declined), None)
        study.was_offered = self._work is None
        self.text = Text(f"Go on with {self._work.words}?" if self._work else "")
        self.restore_button = button("Restore", "Open it as it was left.", self._restore)
        self.decline_button = button("Not now", "It stays in the Study dock's menu.", self._decline)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 6)
        layout.addWidget(self.text)
        layout.addWidget(row(self.restore_button, self.decline_button))
        if self._work is None:
            self.hide()

    def _restore(self) -> None:
        open_dock(self._viewer, "Study").restore(self._work)

    def _decline(self) -> None:
        if self._work is not None:
            self._work.decline()
        withdraw_offer(self._viewer, self._study)


def withdraw_offer(viewer: ViewerModel, study: OpenStudy) -> None:
    study.was_offered = True
    for panel in open_panels(viewer):
        for offer in panel.native.findChildren(EarlierWork):
            offer.hide()
