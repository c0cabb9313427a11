"""The scene's active plot chart, drawn by VTK's charts as Slicer's own plot view does."""

import slicer
import vtk

from slicer_host.slice_view import RenderedView


class PlotView(RenderedView):
    def __init__(self, observe):
        super().__init__()
        self.renderer.SetBackground(1, 1, 1)
        self.context = vtk.vtkContextActor()
        self.context.GetScene().SetRenderer(self.renderer)
        self.renderer.AddViewProp(self.context)
        self.chart = vtk.vtkChartXY()
        self.context.GetScene().AddItem(self.chart)
        self.view_node = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLPlotViewNode")
        observe(self.view_node, vtk.vtkCommand.AnyEvent, lambda *_: self.update())

    def prepare(self):
        chart, node = self.chart, self.view_node.GetPlotChartNode()
        chart.ClearPlots()
        chart.SetVisible(node is not None)
        if node is None:
            return
        for place, name in ((vtk.vtkAxis.BOTTOM, "X"), (vtk.vtkAxis.LEFT, "Y")):
            axis, automatic = chart.GetAxis(place), getattr(node, f"Get{name}AxisRangeAuto")()
            axis.SetBehavior(axis.AUTO if automatic else axis.FIXED)
            if not automatic:
                axis.SetUnscaledRange(getattr(node, f"Get{name}AxisRange")())
        chart.SetTitle(node.GetTitle() or "")
        chart.GetTitleProperties().SetFontSize(14)
        chart.SetShowLegend(node.GetLegendVisibility())
        chart.GetLegend().SetLabelSize(node.GetLegendFontSize())
        chart.GetAxis(vtk.vtkAxis.BOTTOM).SetTitle(node.GetXAxisTitle() or "")
        chart.GetAxis(vtk.vtkAxis.LEFT).SetTitle(node.GetYAxisTitle() or "")
        chart.GetAxis(vtk.vtkAxis.LEFT).SetLogScale(node.GetYAxisLogScale())
        for index in range(node.GetNumberOfPlotSeriesNodes()):
            series = node.GetNthPlotSeriesNode(index)
            plot = chart.AddPlot(vtk.vtkChart.LINE)
            table = series.GetTableNode().GetTable()
            plot.SetInputData(table, series.GetXColumnName(), series.GetYColumnName())
            plot.SetLabel(series.GetName())
            plot.SetColorF(*series.GetColor())
            plot.SetWidth(series.GetLineWidth())
            plot.GetPen().SetLineType(series.GetLineStyle())
            plot.SetMarkerStyle(series.GetMarkerStyle())
