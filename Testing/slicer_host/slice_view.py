"""A real Slicer slice view, rendered off screen and shown as a picture."""

import slicer
import vtk
from PySide6 import QtCore, QtGui, QtWidgets
from vtkmodules.util.numpy_support import vtk_to_numpy

MANAGERS = (
    "vtkMRMLSegmentationsDisplayableManager2D",
    "vtkMRMLMarkupsDisplayableManager",
    "vtkMRMLModelSliceDisplayableManager",
    "vtkMRMLColorLegendDisplayableManager",
)


class RenderedView(QtWidgets.QWidget):
    """Off-screen rendering needs no display, so tests and screenshots use the same views."""

    paints = True
    """Rendering in software is slow, so tests turn this off and ask for `pixels`."""

    def __init__(self):
        super().__init__()
        self.setMinimumSize(200, 200)
        self.renderer = vtk.vtkRenderer()
        self.render_window = vtk.vtkRenderWindow()
        self.render_window.SetOffScreenRendering(True)
        self.render_window.SetMultiSamples(0)
        self.render_window.AddRenderer(self.renderer)

    def resizeEvent(self, event):
        self.render_window.SetSize(self.width(), self.height())

    def texts(self):
        """Of the text actors that are shown."""
        actors = (each for each in self.renderer.GetViewProps() if each.IsA("vtkTextActor"))
        return [each.GetInput() for each in actors if each.GetVisibility() and each.GetInput()]

    def prepare(self):
        """Bring the renderer up to date with the scene."""

    def pixels(self):
        """RGB [row, column], the top row first."""
        width, height = self.width(), self.height()
        self.render_window.SetSize(width, height)
        self.prepare()
        self.render_window.Render()
        data = vtk.vtkUnsignedCharArray()
        self.render_window.GetPixelData(0, 0, width - 1, height - 1, True, data, False)
        return vtk_to_numpy(data).reshape(height, width, 3)[::-1].copy()

    def paintEvent(self, event):
        if not self.paints:
            return
        pixels = self.pixels()
        height, width, _ = pixels.shape
        image = QtGui.QImage(pixels.data, width, height, 3 * width, QtGui.QImage.Format_RGB888)
        with QtGui.QPainter(self) as painter:
            painter.drawImage(0, 0, image)


class SliceView(RenderedView):
    """The wheel moves through slices, Ctrl and the wheel zooms, and a click places a point."""

    def __init__(self, logic, observe):
        super().__init__()
        self.logic = logic
        self.mapper = vtk.vtkImageMapper()
        self.mapper.SetColorWindow(255)
        self.mapper.SetColorLevel(127.5)
        self.actor = vtk.vtkActor2D()
        self.actor.SetMapper(self.mapper)
        self.actor.GetProperty().SetDisplayLocationToBackground()
        self.renderer.AddViewProp(self.actor)
        self.renderer.GetActiveCamera().ParallelProjectionOn()
        self.interactor = vtk.vtkGenericRenderWindowInteractor()
        self.interactor.SetRenderWindow(self.render_window)

        factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
        factory.SetMRMLApplicationLogic(slicer.app.applicationLogic())
        for name in MANAGERS:
            if not factory.IsDisplayableManagerRegistered(name):
                factory.RegisterDisplayableManager(name)
        self.managers = slicer.vtkMRMLDisplayableManagerGroup()
        self.managers.Initialize(factory, self.renderer)
        self.managers.SetMRMLDisplayableNode(logic.GetSliceNode())
        observe(self.managers, vtk.vtkCommand.UpdateEvent, self._changed)
        observe(logic, vtk.vtkCommand.ModifiedEvent, self._changed)
        # Segmentations are drawn anew after an import only when their view next changes.
        scene = slicer.mrmlScene
        observe(scene, scene.EndImportEvent, self._imported)

    def _imported(self, *_):
        QtCore.QTimer.singleShot(0, self.logic.GetSliceNode().Modified)

    def _changed(self, *_):
        self.update()

    def resizeEvent(self, event):
        super().resizeEvent(event)
        if self.logic.GetSliceNode().GetDimensions()[:2] != (self.width(), self.height()):
            self.logic.ResizeSliceNode(self.width(), self.height())

    def prepare(self):
        self.resizeEvent(None)
        connection = self.logic.GetImageDataConnection()
        self.mapper.SetInputConnection(connection)
        self.actor.SetVisibility(connection is not None)

    def wheelEvent(self, event):
        step = 1 if event.angleDelta().y() > 0 else -1
        node = self.logic.GetSliceNode()
        if event.modifiers() & QtCore.Qt.ControlModifier:
            width, height, depth = node.GetFieldOfView()
            node.SetFieldOfView(width / 1.1**step, height / 1.1**step, depth)
        else:
            spacing = self.logic.GetLowestVolumeSliceSpacing()[2]
            self.logic.SetSliceOffset(self.logic.GetSliceOffset() + step * spacing)

    def mousePressEvent(self, event):
        interaction = slicer.app.applicationLogic().GetInteractionNode()
        selection = slicer.app.applicationLogic().GetSelectionNode()
        markups = slicer.mrmlScene.GetNodeByID(selection.GetActivePlaceNodeID() or "")
        if markups is None or interaction.GetCurrentInteractionMode() != interaction.Place:
            return
        xy = (event.position().x(), self.height() - event.position().y(), 0, 1)
        markups.AddControlPointWorld(self.logic.GetSliceNode().GetXYToRAS().MultiplyPoint(xy)[:3])
        if markups.GetNumberOfControlPoints() >= markups.GetRequiredNumberOfControlPoints():
            interaction.SwitchToViewTransformMode()
