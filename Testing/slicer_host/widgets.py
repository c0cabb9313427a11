"""Imitations of the few Qt, CTK and qMRML classes that PySide6 lacks or spells differently."""

import slicer
from PySide6 import QtCore, QtGui, QtWidgets


def stored(default):
    """A property that only remembers its value."""
    key = object()
    return property(
        lambda self: self.values.get(key, default),
        lambda self, value: self.values.__setitem__(key, value),
    )


class QFileDialog:
    """PythonQt returns the path alone. Tests put the user's choices in `answers`."""

    answers = []
    parents = []
    """Of each dialog so far. One with no parent can open behind the main window."""

    @classmethod
    def _ask(cls, dialog, args):
        cls.parents.append(args[0])
        if cls.answers:
            answer = cls.answers.pop(0)
            return list(map(str, answer)) if isinstance(answer, list) else str(answer)
        if slicer.app.testingEnabled():
            raise RuntimeError("a file dialog was opened that the test did not expect")
        answer = dialog(*args)
        return answer[0] if isinstance(answer, tuple) else answer

    @classmethod
    def getOpenFileName(cls, *args):
        return cls._ask(QtWidgets.QFileDialog.getOpenFileName, args)

    @classmethod
    def getOpenFileNames(cls, *args):
        return cls._ask(QtWidgets.QFileDialog.getOpenFileNames, args)

    @classmethod
    def getSaveFileName(cls, *args):
        return cls._ask(QtWidgets.QFileDialog.getSaveFileName, args)

    @classmethod
    def getExistingDirectory(cls, *args):
        return cls._ask(QtWidgets.QFileDialog.getExistingDirectory, args)


class QDesktopServices:
    opened = []

    @classmethod
    def openUrl(cls, url):
        cls.opened.append(url.toLocalFile())
        return slicer.app.testingEnabled() or QtGui.QDesktopServices.openUrl(url)


class ctkCollapsibleButton(QtWidgets.QAbstractButton):
    """A header bar over its own layout. Like CTK's, it hides its children while collapsed."""

    HEADER = 26

    def __init__(self, parent=None):
        super().__init__(parent)
        self._collapsed = False
        self.setContentsMargins(0, self.HEADER, 0, 0)
        self.setSizePolicy(QtWidgets.QSizePolicy.Minimum, QtWidgets.QSizePolicy.Preferred)

    @property
    def collapsed(self):
        return self._collapsed

    @collapsed.setter
    def collapsed(self, collapsed):
        self._collapsed = collapsed
        direct = QtCore.Qt.FindChildOption.FindDirectChildrenOnly
        for child in self.findChildren(QtWidgets.QWidget, options=direct):
            child.setVisible(not collapsed)
        self.setMaximumHeight(self.HEADER if collapsed else 2**24 - 1)
        self.setMinimumHeight(self.HEADER if collapsed else 0)
        self.update()

    def mousePressEvent(self, event):
        if event.position().y() < self.HEADER:
            self.collapsed = not self.collapsed

    def paintEvent(self, event):
        with QtGui.QPainter(self) as painter:
            bar = QtCore.QRect(0, 0, self.width() - 1, self.HEADER - 2)
            painter.setPen(self.palette().mid().color())
            painter.setBrush(self.palette().button().color().darker(106))
            painter.drawRoundedRect(bar, 2, 2)
            painter.setPen(self.palette().buttonText().color())
            title = ("▸  " if self.collapsed else "▾  ") + self.text()
            painter.drawText(bar.adjusted(8, 0, 0, 0), QtCore.Qt.AlignVCenter, title)


class qMRMLSortFilterProxyModel:
    def __init__(self, changed):
        self._hidden, self._changed = (), changed

    @property
    def hiddenNodeIDs(self):
        return self._hidden

    @hiddenNodeIDs.setter
    def hiddenNodeIDs(self, node_ids):
        if tuple(node_ids) != self._hidden:
            self._hidden = tuple(node_ids)
            self._changed()


class qMRMLNodeComboBox(QtWidgets.QWidget):
    """Like Slicer's, it moves to a neighbour, and says so, when its node leaves the scene."""

    currentNodeChanged = QtCore.Signal(object)
    nodeTypes = stored(())
    showChildNodeTypes = stored(True)
    noneEnabled = stored(False)
    noneDisplay = stored("None")
    addEnabled = stored(True)
    removeEnabled = stored(True)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.values, self._scene, self._observers = {}, None, []
        self._filter = qMRMLSortFilterProxyModel(self._list_nodes)
        self.box = QtWidgets.QComboBox()
        self.box.setSizeAdjustPolicy(
            self.box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.box)
        self.box.currentIndexChanged.connect(self._announce)

    def setMRMLScene(self, scene):
        for tag in self._observers:
            self._scene.RemoveObserver(tag)
        self._scene, self._observers = scene, []
        if scene is not None:
            if self.addEnabled or self.removeEnabled:
                raise NotImplementedError("the host's selector cannot add or remove nodes")
            events = (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent)
            self._observers = [scene.AddObserver(event, self._list_nodes) for event in events]
            self._list_nodes()

    def sortFilterProxyModel(self):
        return self._filter

    def offered(self):
        return [self.box.itemText(row) for row in range(self.noneEnabled, self.box.count())]

    def currentNode(self):
        node_id = self.box.currentData()
        return self._scene.GetNodeByID(node_id) if self._scene and node_id else None

    def setCurrentNode(self, node):
        self._list_nodes()
        self.box.setCurrentIndex(max(self.box.findData(node.GetID() if node else ""), 0))

    def _announce(self):
        self.currentNodeChanged.emit(self.currentNode())

    def _list_nodes(self, *_):
        if self._scene is None or self._scene.IsBatchProcessing():
            return
        names = {"": self.noneDisplay} if self.noneEnabled else {}
        for kind in self.nodeTypes:
            for node in slicer.util.getNodesByClass(kind, self._scene):
                exact = node.GetClassName() == kind
                hidden = node.GetHideFromEditors() or node.GetID() in self._filter.hiddenNodeIDs
                if (exact or self.showChildNodeTypes) and not hidden:
                    names[node.GetID()] = node.GetName()
        for row in reversed(range(self.box.count())):
            if self.box.itemData(row) not in names:
                self.box.removeItem(row)
        for node_id, name in names.items():
            if (row := self.box.findData(node_id)) < 0:
                self.box.addItem(name, node_id)
            else:
                self.box.setItemText(row, name)
