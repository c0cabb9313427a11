"""What `slicer.app.layoutManager()` gives of the window's views. With no window it is None."""


class qMRMLLayoutManager:
    current = None

    def __init__(self, views):
        self._views = views

    @property
    def plotViewCount(self):
        return 1

    def plotWidget(self, index):
        return qMRMLPlotWidget(self._views["Plot"])

    @property
    def threeDViewCount(self):
        return 1

    def threeDWidget(self, index):
        return qMRMLThreeDWidget(self._views["3D"])

    def sliceViewNames(self):
        return ["Red", "Green", "Yellow"]

    def sliceWidget(self, name):
        return qMRMLSliceWidget(self._views[name])


class qMRMLPlotWidget:
    def __init__(self, view):
        self._view = view

    def plotView(self):
        return ctkVTKChartView(self._view)


class ctkVTKChartView:
    def __init__(self, view):
        self._view = view

    def chart(self):
        return self._view.chart


class qMRMLSliceWidget:
    def __init__(self, view):
        self._view = view

    def sliceView(self):
        return ctkVTKAbstractView(self._view)


class qMRMLThreeDWidget:
    def __init__(self, view):
        self._view = view

    def threeDView(self):
        return ctkVTKAbstractView(self._view)


class ctkVTKAbstractView:
    def __init__(self, view):
        self._view = view

    def renderWindow(self):
        return self._view.render_window

    def scheduleRender(self):
        self._view.update()
