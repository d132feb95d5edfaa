"""The running jobs, each with its progress and controls."""

from PyQt6.QtWidgets import QGridLayout, QProgressBar, QVBoxLayout, QWidget

from fibrescope.jobs.job import Job
from fibrescope.jobs.jobs import Jobs
from fibrescope.widgets.basics import Note, icon, icon_button


class JobRow(QWidget):
    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job = job
        self.label, self.bar = Note(job.title), QProgressBar()
        self.bar.setTextVisible(False)
        self.pause = icon_button("pause", lambda: job.resume() if job.paused else job.pause(), "Pause or resume")
        self.step = icon_button("skip-next", job.step, "Run one iteration, then pause")
        self.stop = icon_button("stop", job.stop, "Stop and keep the result so far")
        self.cancel = icon_button("close", job.cancel, "Cancel and keep nothing")
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(self.label, 0, 0, 1, 5)
        for column, control in enumerate((self.bar, self.pause, self.step, self.stop, self.cancel)):
            layout.addWidget(control, 1, column)
        layout.setColumnStretch(0, 1)
        job.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        job = self.job
        stage = job.stage if job.stage != job.title else ""
        self.label.say(" · ".join(part for part in (job.title, stage, "paused" * job.paused) if part))
        self.bar.setRange(0, 0 if job.fraction is None else 1000)
        self.bar.setValue(round(1000 * (job.fraction or 0)))
        self.pause.setIcon(icon("play" if job.paused else "pause"))
        for control in (self.pause, self.step, self.stop):
            control.setVisible(job.iterative)
        self.stop.setEnabled(job.last is not None)


class JobList(QWidget):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self.rows: list[JobRow] = []
        self._nothing = Note("Nothing is running.")
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(self._nothing)
        self.setMinimumHeight(42)
        jobs.started.connect(self._add)

    def _add(self, job: Job) -> None:
        row = JobRow(job)
        self.rows.append(row)
        self._layout.addWidget(row)
        self._nothing.hide()
        job.ended.connect(lambda: self._remove(row))

    def _remove(self, row: JobRow) -> None:
        self.rows.remove(row)
        row.hide()
        row.deleteLater()
        self._nothing.setVisible(not self.rows)
