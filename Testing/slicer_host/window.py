"""The host's window: the module's panel beside the views of the scene's layout."""

from pathlib import Path
from xml.etree import ElementTree

import slicer
from PySide6 import QtCore, QtWidgets

from slicer_host.application import sequence_toolbar
from slicer_host.layout_manager import qMRMLLayoutManager
from slicer_host.plot_view import PlotView
from slicer_host.pythonqt import unwrap
from slicer_host.slice_view import SliceView
from slicer_host.table_view import TableView
from slicer_host.three_d_view import ThreeDView

VIEWS = {"vtkMRMLViewNode": "3D", "vtkMRMLPlotViewNode": "Plot", "vtkMRMLTableViewNode": "Table"}
BAR_COLOURS = {"Red": "#f34a33", "Green": "#6eb04b", "Yellow": "#edd54c", "3D": "#7483e9"}
CAPTION = "Test host with Slicer's own scene and views. This is not the Slicer application."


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
        self.views |= {"Plot": PlotView(self.observe), "3D": ThreeDView(self.observe)}
        self.table = TableView(self.observe)
        views = self.views | {"Table": self.table}
        self.frames = {name: _framed(name, view) for name, view in views.items()}
        self.view_area = QtWidgets.QScrollArea(widgetResizable=True)
        self.layout_node = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")
        self.arranged = None
        self.observe(self.layout_node, "ModifiedEvent", self._arrange)
        self._arrange()
        qMRMLLayoutManager.current = qMRMLLayoutManager(self.views)
        splitter = QtWidgets.QSplitter()
        splitter.addWidget(self.panel)
        splitter.addWidget(self.view_area)
        splitter.setSizes([480, 960])
        self.setCentralWidget(splitter)
        self.statusBar().showMessage(CAPTION)
        self._add_toolbar()
        self.resize(1440, 860)

    def closeEvent(self, event):
        self.timer.stop()
        self.observers.removeObservers()
        qMRMLLayoutManager.current = None
        for view in self.views.values():
            if not isinstance(view, PlotView):
                view.managers.SetMRMLDisplayableNode(None)

    def _arrange(self, *_):
        """As the layout node describes it."""
        description = self.layout_node.GetCurrentLayoutDescription()
        if not description or description == self.arranged:
            return
        self.arranged = description
        for frame in self.frames.values():
            frame.setParent(None)
        self.view_area.setWidget(self._widget_for(ElementTree.fromstring(description)))

    def _widget_for(self, element):
        if element.tag == "view":
            return self.frames[VIEWS.get(element.get("class"), element.get("singletontag"))]
        widget = QtWidgets.QWidget()
        across = element.get("type") == "horizontal"
        box = (QtWidgets.QHBoxLayout if across else QtWidgets.QVBoxLayout)(widget)
        box.setContentsMargins(0, 0, 0, 0)
        box.setSpacing(1)
        for item in element:
            box.addWidget(self._widget_for(item[0]), int(item.get("splitSize", 500)))
        return widget

    def shown_views(self):
        return [name for name, frame in self.frames.items() if frame.parent() is not None]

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
        browser = sequence_toolbar.shown and sequence_toolbar.browser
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


def _framed(name, view):
    frame, bar = QtWidgets.QWidget(), QtWidgets.QLabel(f" {name}")
    bar.setStyleSheet(f"background: {BAR_COLOURS.get(name, '#9ab')}; color: black")
    box = QtWidgets.QVBoxLayout(frame)
    box.setContentsMargins(0, 0, 0, 0)
    box.setSpacing(0)
    box.addWidget(bar)
    box.addWidget(view, 1)
    return frame


def add_volume(path, *, labels=False):
    """Read a file with Slicer's own reader, and show it."""
    volumes = slicer.modules.volumes.logic()
    name = Path(path).name.split(".")[0]
    node = volumes.AddArchetypeVolume(str(path), name, volumes.LabelMap if labels else 0)
    if node is not None and not labels:
        slicer.util.setSliceViewerLayers(background=node)
        slicer.app.applicationLogic().FitSliceToBackground()
    return node
