"""The foot of every dock: one line of words, and progress with Cancel."""

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from napari_colorproc.plugin.background.compiling import is_compiling
from napari_colorproc.plugin.background.worker import Worker, plain_words
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.widgets.basics import Text, button, column, row

_SHOWN_AFTER = 0.4


class Status(QWidget):
    """What to do next or what is wrong, and words for what is being waited for."""

    def __init__(self, *workers: Worker) -> None:
        """The progress shown is that of the first worker that is busy."""
        super().__init__()
        self._workers = workers
        self.text, self.waiting, self.bar = Text(), Text(small=True), QProgressBar()
        self.bar.setTextVisible(False)
        self.cancel_button = button("Cancel", "Stop this work. Nothing is changed.", self.cancel)
        self._progress = column(self.waiting, row(self.bar, self.cancel_button))
        self._progress.hide()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.text)
        layout.addWidget(self._progress)
        self._timer = QTimer(self)
        self._timer.setInterval(100)
        self._timer.timeout.connect(self._tick)
        for worker in workers:
            worker.failed.connect(self.complain)

    def say(self, text: str, *, problem: bool = False) -> None:
        self.text.say(text, problem=problem)

    def complain(self, error: Exception) -> None:
        words = plain_words(error)
        self.say(words[:1].upper() + words[1:], problem=not isinstance(error, NotYet))

    def follow(self) -> None:
        """Call this when a worker has been given a job."""
        if not self._timer.isActive():
            self._timer.start()

    def cancel(self) -> None:
        for worker in self._workers:
            worker.cancel()
        self.say("Cancelled.")

    def stop(self) -> None:
        self._timer.stop()

    def _tick(self) -> None:
        slow = next((w for w in self._workers if w.seconds_waited > _SHOWN_AFTER), None)
        self._progress.setVisible(slow is not None)
        if slow is not None:
            self.waiting.say("Preparing, first use only" if is_compiling() else slow.words)
            self.bar.setRange(0, 1000 if 0 < slow.fraction < 1 else 0)
            self.bar.setValue(round(1000 * slow.fraction))
        if not any(worker.is_busy for worker in self._workers):
            self._timer.stop()
