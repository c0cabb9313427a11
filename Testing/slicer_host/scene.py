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
IN_TREE = [
    f"vtkMRML{kind}Node"
    for kind in ("Volume", "Segmentation", "Markups", "Model", "Table", "PlotChart", "Text")
]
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
    view_logic = slicer.vtkMRMLViewLogic()
    view_logic.SetMRMLApplicationLogic(application)
    view_logic.SetMRMLScene(scene)
    view_logic.AddViewNode("1")
    application.GetViewLogics().AddItem(view_logic)
    logics["Layout"] = slicer.vtkMRMLLayoutLogic()
    logics["Layout"].SetMRMLScene(scene)
    layout = logics["Layout"].GetLayoutNode()
    # Views are made by the first layout that has them, and then stay.
    for arrangement in (layout.SlicerLayoutFourUpPlotTableView, layout.SlicerLayoutFourUpView):
        layout.SetViewArrangement(arrangement)
    _keep_subject_hierarchy(scene)
    return scene, application, logics


def _keep_subject_hierarchy(scene):
    """In the application, plugins give each data node an item at the top of the tree."""

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def added(_scene, _event, node):
        if not (scene.IsImporting() or node.GetHideFromEditors()) and any(map(node.IsA, IN_TREE)):
            tree = scene.GetSubjectHierarchyNode()
            tree.CreateItem(tree.GetSceneItemID(), node)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def leaving(_scene, _event, node):
        if not scene.IsClosing() and any(map(node.IsA, IN_TREE)):
            tree = scene.GetSubjectHierarchyNode()
            if item := tree.GetItemByDataNode(node):
                tree.RemoveItem(item, False, False)

    def imported(*_):
        slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)

    scene.GetSubjectHierarchyNode()
    scene.AddObserver(scene.NodeAddedEvent, added)
    scene.AddObserver(scene.NodeAboutToBeRemovedEvent, leaving)
    scene.AddObserver(scene.EndImportEvent, imported)
    scene.AddObserver(scene.EndCloseEvent, imported)
