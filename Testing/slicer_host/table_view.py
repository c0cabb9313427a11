"""The scene's active table."""

import slicer
import vtk
from PySide6 import QtWidgets

_MOST_ROWS = 2000


class TableView(QtWidgets.QTableWidget):
    def __init__(self, observe):
        super().__init__()
        self.view_node = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLTableViewNode")
        observe(self.view_node, vtk.vtkCommand.AnyEvent, self._fill)

    def _fill(self, *_):
        node = self.view_node.GetTableNode()
        self.setRowCount(min(node.GetNumberOfRows(), _MOST_ROWS) if node else 0)
        self.setColumnCount(node.GetNumberOfColumns() if node else 0)
        self.setHorizontalHeaderLabels([node.GetColumnName(n) for n in range(self.columnCount())])
        for row in range(self.rowCount()):
            for column in range(self.columnCount()):
                self.setItem(row, column, QtWidgets.QTableWidgetItem(node.GetCellText(row, column)))
