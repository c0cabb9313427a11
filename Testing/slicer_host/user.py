"""Acts on the panel as a user would, finding each widget by its `objectName`."""

import re
import time

from PySide6 import QtCore, QtGui, QtWidgets

from slicer_host import widgets
from slicer_host.pythonqt import unwrap
from slicer_host.slice_view import RenderedView

PATIENCE_S = 600


def settle():
    """Let timers fire and deleted widgets go."""
    for _ in range(3):
        QtCore.QCoreApplication.processEvents()
        QtCore.QCoreApplication.sendPostedEvents(None, QtCore.QEvent.DeferredDelete)


def pause(seconds):
    """Long enough for nested layouts, and what waits for them, to come to rest."""
    for _ in range(10):
        time.sleep(seconds / 10)
        settle()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.01)
        settle()
    settle()


class User:
    def __init__(self, module_widget):
        self.module_widget = module_widget
        self.root = unwrap(module_widget.parent)

    def find(self, name):
        settle()
        (widget,) = self.root.findChildren(QtWidgets.QWidget, name)
        return widget

    def usable(self, name):
        widget = self.find(name)
        if not widget.isEnabled():
            raise RuntimeError(f"{name} is disabled: {widget.toolTip()}")
        return widget

    def read(self, name):
        """A note's text, without its markup."""
        return _plain(self.find(name).text())

    def errors(self):
        settle()
        notes = self.root.findChildren(QtWidgets.QLabel, QtCore.QRegularExpression("_error$"))
        return [_plain(note.text()) for note in notes if note.text()]

    def in_sight(self, name):
        return self.find(name).isVisibleTo(self.root)

    def unfold(self, name):
        """The sections that hold a widget."""
        widget = self.find(name)
        while (widget := widget.parent()) is not None:
            if isinstance(widget, widgets.ctkCollapsibleButton):
                widget.collapsed = False

    def click(self, name, path=None):
        """`path` answers the file dialog that the button opens."""
        widgets.QFileDialog.answers[:] = [] if path is None else [path]
        self.usable(name).click()
        settle()

    def wait(self):
        wait_until(lambda: self.module_widget.panel.context.running is None)

    def run(self, name, path=None):
        """Click, wait for the job, and insist that it worked."""
        self.click(name, path)
        self.wait()
        if errors := self.errors():
            raise RuntimeError(f"{name} failed: {errors}")

    def type(self, **texts):
        for name, text in texts.items():
            box = self.usable(name)
            box.setText(str(text))
            box.editingFinished.emit()
        settle()

    def choose(self, name, beginning):
        box = self.usable(name)
        (index, *_) = (n for n in range(box.count()) if box.itemText(n).startswith(beginning))
        box.setCurrentIndex(index)
        box.activated.emit(index)
        settle()

    def pick(self, **nodes):
        for name, node in nodes.items():
            (box := self.usable(name)).setCurrentNode(node)
            if box.currentNode() is not node:
                raise RuntimeError(f"{name} does not offer {node.GetName()}")
        settle()

    def follow(self, name, words):
        """Click the link of a note that is written on these words."""
        note = self.find(name)
        links = re.findall(r'<a [^>]*href="([^"]*)">(.*?)</a>', note.text())
        note.linkActivated.emit(next(link for link, text in links if words in _plain(text)))
        settle()

    def cells(self, name):
        table = self.find(name)
        columns = range(table.columnCount())
        return [[table.item(row, n).text() for n in columns] for row in range(table.rowCount())]

    def set_cell(self, name, row, column, text):
        self.usable(name).item(row, column).setText(str(text))
        settle()

    def screenshot(self, window, path):
        window.follow_browser()
        pause(0.15)
        RenderedView.paints, before = True, RenderedView.paints
        picture = window.grab()
        RenderedView.paints = before
        picture.save(str(path))


def _plain(html):
    return re.sub(r"\s+", " ", QtGui.QTextDocumentFragment.fromHtml(html).toPlainText()).strip()
