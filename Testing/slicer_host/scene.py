"""A real MRML scene with the module logics that the desktop application would start."""

import slicer
import vtk

MODULE_LOGICS = {
    "Colors": "vtkSlicerColorLogic",
    "Volumes": "vtkSlicerVolumesLogic",
    "Markups": "vtkSlicerMarkupsLogic",
    "Segmentations": "vtkSlicerSegmentationsModuleLogic",
    "Sequences": "vtkSlicerSequencesLogic",
    "Tables": "vtkSlicerTablesLogic",
    "Plots": "vtkSlicerPlotsLogic",
    "Texts": "vtkSlicerTextsLogic",
}
SLICE_VIEWS = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}


def start_scene(home):
    """The scene, its application logic, and the module logics by name."""
    scene = slicer.vtkMRMLScene()
    scene.SetCacheManager(slicer.vtkCacheManager())
    io_manager = slicer.vtkDataIOManager()
    io_manager.SetCacheManager(scene.GetCacheManager())
    scene.SetDataIOManager(io_manager)
    scene.AddNewNodeByClass("vtkMRMLCrosshairNode").SetCrosshairName("default")
    slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene)

    application = slicer.vtkSlicerApplicationLogic()
    application.SetMRMLScene(scene)
    application.SetHomeDirectory(str(home))
    (home / "share" / "ColorFiles").mkdir(parents=True)
    application.SetShareDirectory("share")
    application.SetTemporaryPath(str(home))
    application.SetSliceLogics(vtk.vtkCollection())
    application.SetViewLogics(vtk.vtkCollection())
    logics = {}
    for name, class_name in MODULE_LOGICS.items():
        logics[name] = logic = getattr(slicer, class_name)()
        logic.SetMRMLApplicationLogic(application)
        application.SetModuleLogic(name, logic)
        logic.SetMRMLScene(scene)

    # Slicer reads the colours of label maps from a file that slicer-core lacks.
    colours = slicer.vtkMRMLColorTableNode()
    colours.SetTypeToRandom()
    colours.SetSingletonTag("FileGenericColors.txt")
    colours.SetSaveWithScene(False)
    scene.AddNode(colours)

    for name, orientation in SLICE_VIEWS.items():
        logic = slicer.vtkMRMLSliceLogic()
        logic.SetMRMLApplicationLogic(application)
        logic.SetMRMLScene(scene)
        node = logic.AddSliceNode(name)
        node.SetOrientation(orientation)
        node.SetDefaultOrientation(orientation)
        logic.ResizeSliceNode(400, 400)
        application.GetSliceLogics().AddItem(logic)
    for kind in ("Layout", "PlotView", "TableView"):
        node = getattr(slicer, f"vtkMRML{kind}Node")()
        node.SetSingletonTag(kind)
        scene.AddNode(node)
    layout = scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    for arrangement in range(layout.SlicerLayoutFinalView):
        layout.AddLayoutDescription(arrangement, "<layout/>")
    return scene, application, logics
