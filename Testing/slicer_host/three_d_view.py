"""A real Slicer 3D view, rendered off screen. Dragging turns it, and the wheel zooms."""

import slicer
import vtk

from slicer_host.slice_view import RenderedView

MANAGERS = (
    "vtkMRMLCameraDisplayableManager",
    "vtkMRMLViewDisplayableManager",
    "vtkMRMLModelDisplayableManager",
    "vtkMRMLSegmentationsDisplayableManager3D",
    "vtkMRMLMarkupsDisplayableManager",
)


class ThreeDView(RenderedView):
    def __init__(self, observe):
        super().__init__()
        self.interactor = vtk.vtkGenericRenderWindowInteractor()
        self.interactor.SetRenderWindow(self.render_window)
        factory = slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance()
        factory.SetMRMLApplicationLogic(slicer.app.applicationLogic())
        for name in MANAGERS:
            if not factory.IsDisplayableManagerRegistered(name):
                factory.RegisterDisplayableManager(name)
        self.managers = slicer.vtkMRMLDisplayableManagerGroup()
        self.managers.Initialize(factory, self.renderer)
        self.managers.SetMRMLDisplayableNode(
            slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLViewNode")
        )
        observe(self.managers, vtk.vtkCommand.UpdateEvent, lambda *_: self.update())

    def prepare(self):
        self.renderer.ResetCameraClippingRange()

    def mousePressEvent(self, event):
        self.grabbed = event.position()

    def mouseMoveEvent(self, event):
        moved, self.grabbed = event.position() - self.grabbed, event.position()
        camera = self.renderer.GetActiveCamera()
        camera.Azimuth(-moved.x() / 2)
        camera.Elevation(moved.y() / 2)
        camera.OrthogonalizeViewUp()
        self.update()

    def wheelEvent(self, event):
        self.renderer.GetActiveCamera().Dolly(1.1 if event.angleDelta().y() > 0 else 1 / 1.1)
        self.update()
