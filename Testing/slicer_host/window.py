"""The host's window: the module's panel beside three slice views, a plot and a time slider."""

from pathlib import Path

import slicer
from PySide6 import QtCore, QtWidgets

from slicer_host.application import sequence_toolbar
from slicer_host.plot_view import PlotView
from slicer_host.pythonqt import unwrap
from slicer_host.slice_view import SliceView
from slicer_host.table_view import TableView

BAR_COLOURS = {"Red": "#f34a33", "Green": "#6eb04b", "Yellow": "#edd54c", "Plot": "#9ab"}
CAPTION = "Test host with Slicer's own scene and slice views. This is not the Slicer application."


class Window(QtWidgets.QMainWindow):
    def __init__(self, module_widget):
        super().__init__()
        self.observers = slicer.util.VTKObservationMixin()
        self.observe = self.observers.addObserver
        self.setObjectName("qSlicerMainWindow")
        self.setWindowTitle("MRThermSampling in the test host")
        self.panel = QtWidgets.QScrollArea()
        self.panel.setWidgetResizable(True)
        self.panel.setWidget(unwrap(module_widget.parent))
        logics = slicer.app.applicationLogic().GetSliceLogics()
        self.views = {
            logic.GetSliceNode().GetLayoutName(): SliceView(logic, self.observe) for logic in logics
        }
        self.views["Plot"] = PlotView(self.observe)
        splitter = QtWidgets.QSplitter()
        splitter.addWidget(self.panel)
        splitter.addWidget(self._view_grid())
        splitter.setSizes([540, 960])
        self.setCentralWidget(splitter)
        self.statusBar().showMessage(CAPTION)
        self._add_toolbar()
        self.resize(1500, 960)

    def closeEvent(self, event):
        self.timer.stop()
        self.observers.removeObservers()
        for view in self.views.values():
            if isinstance(view, SliceView):
                view.managers.SetMRMLDisplayableNode(None)

    def _view_grid(self):
        widget = QtWidgets.QWidget()
        grid = QtWidgets.QGridLayout(widget)
        grid.setSpacing(1)
        for place, name in enumerate(("Red", "Plot", "Green", "Yellow")):
            row, column = divmod(place, 2)
            bar = QtWidgets.QLabel(f" {name}")
            bar.setStyleSheet(f"background: {BAR_COLOURS[name]}; color: black")
            grid.addWidget(bar, 2 * row, column)
            view = self._plot_or_table() if name == "Plot" else self.views[name]
            grid.addWidget(view, 2 * row + 1, column)
            grid.setRowStretch(2 * row + 1, 1)
            grid.setColumnStretch(column, 1)
        return widget

    def _plot_or_table(self):
        """Whichever the selection node has been given last."""
        pages, self.table = QtWidgets.QStackedWidget(), TableView(self.observe)
        for page in (self.views["Plot"], self.table):
            pages.addWidget(page)
            self.observe(page.view_node, "AnyEvent", lambda *_, to=page: pages.setCurrentWidget(to))
        return pages

    def _add_toolbar(self):
        toolbar = self.addToolBar("Scene")
        toolbar.addAction("Add volume…", self._add_volume)
        toolbar.addAction("Save scene…", self._save_scene)
        toolbar.addAction("Open scene…", self._open_scene)
        toolbar.addAction("Close scene", lambda: slicer.mrmlScene.Clear(0))
        self.slider = QtWidgets.QSlider(QtCore.Qt.Horizontal)
        self.slider.valueChanged.connect(self._select_frame)
        self.time = QtWidgets.QLabel()
        self.time.setMinimumWidth(110)
        self.slider_action = toolbar.addWidget(self.slider)
        self.slider_action.setVisible(False)
        toolbar.addWidget(self.time)
        self.timer = QtCore.QTimer(self, interval=200, timeout=self.follow_browser)
        self.timer.start()

    def _browser(self):
        browser = sequence_toolbar.browser
        return browser if browser and browser.GetScene() and browser.GetNumberOfItems() else None

    def follow_browser(self):
        browser = self._browser()
        self.slider_action.setVisible(browser is not None)
        self.time.clear()
        if browser is not None:
            with QtCore.QSignalBlocker(self.slider):
                self.slider.setMaximum(browser.GetNumberOfItems() - 1)
                self.slider.setValue(browser.GetSelectedItemNumber())
            sequence = browser.GetMasterSequenceNode()
            value = sequence.GetNthIndexValue(self.slider.value())
            self.time.setText(f"  {sequence.GetIndexName()} {value} {sequence.GetIndexUnit()}")

    def _select_frame(self, item):
        self._browser().SetSelectedItemNumber(item)
        for view in self.views.values():
            view.update()

    def _add_volume(self):
        if path := QtWidgets.QFileDialog.getOpenFileName(self)[0]:
            question = QtWidgets.QMessageBox.question(self, "Add volume", "Is it a label map?")
            add_volume(path, labels=question == QtWidgets.QMessageBox.Yes)

    def _save_scene(self):
        if path := QtWidgets.QFileDialog.getSaveFileName(self, filter="Scenes (*.mrb)")[0]:
            slicer.mrmlScene.WriteToMRB(path)

    def _open_scene(self):
        if path := QtWidgets.QFileDialog.getOpenFileName(self, filter="Scenes (*.mrb)")[0]:
            slicer.mrmlScene.ReadFromMRB(path, True)


def add_volume(path, *, labels=False):
    """Read a file with Slicer's own reader, and show it."""
    volumes = slicer.modules.volumes.logic()
    name = Path(path).name.split(".")[0]
    node = volumes.AddArchetypeVolume(str(path), name, volumes.LabelMap if labels else 0)
    if node is not None and not labels:
        slicer.util.setSliceViewerLayers(background=node)
        slicer.app.applicationLogic().FitSliceToBackground()
    return node
