"""PySide6 made as strict as PythonQt, the binding that Slicer uses.

Properties shadow their getters, keyword arguments and new attributes raise, enums are integers,
and signals connect by signature. A name that `imitated.toml` does not list does not exist.
"""

import enum
import inspect
import tomllib
import traceback
from functools import cache
from pathlib import Path

from PySide6 import QtCore

IMITATED = tomllib.loads(Path(__file__).with_name("imitated.toml").read_text(encoding="utf-8"))
CHECKED = {name: set(members) for part in IMITATED.values() for name, members in part.items()}

swallowed = []
"""What PythonQt would only print: exceptions in slots, and signals that do not exist. Also what
only a user would see: a widget that flashes as a window."""


class EnumValue(int):
    def __new__(cls, member):
        value = super().__new__(cls, member.value)
        value.member = member
        return value

    def __or__(self, other):
        return EnumValue(self.member | other.member)


def wrap(value):
    if isinstance(value, enum.Enum):
        return EnumValue(value)
    if isinstance(value, list | tuple):
        return tuple(wrap(item) for item in value)
    if type(value).__module__.startswith(("PySide6", "slicer_host")):
        return value if isinstance(value, Wrapper) else Wrapper(value)
    return value


def unwrap(value):
    """The PySide6 object itself, for the host and for tests that act as the user."""
    if isinstance(value, Wrapper):
        return object.__getattribute__(value, "_target")
    if isinstance(value, list | tuple):
        return [unwrap(item) for item in value]
    return value.member if isinstance(value, EnumValue) else value


def strict(function):
    def call(*args, **keywords):
        if keywords:
            raise ValueError(f"PythonQt takes no keyword arguments: {sorted(keywords)}")
        return wrap(function(*(unwrap(arg) for arg in args)))

    return call


@cache
def require(cls, name):
    if not any(name in CHECKED.get(base.__name__, ()) for base in cls.__mro__):
        raise AttributeError(f"{cls.__name__} has no '{name}' in imitated.toml")


def is_qt_property(target, name):
    return isinstance(target, QtCore.QObject) and target.metaObject().indexOfProperty(name) >= 0


def fitted(slot, count):
    """The slot, given as many of a signal's arguments as it has room for."""
    if inspect.isfunction(slot) or inspect.ismethod(slot):
        parameters = inspect.signature(slot).parameters.values()
        if not any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters):
            count = min(count, len(parameters))

    def call(*args):
        try:
            slot(*wrap(args[:count]))
        except Exception:
            swallowed.append(traceback.format_exc())
            traceback.print_exc()

    return call


class Wrapper:
    def __init__(self, target):
        object.__setattr__(self, "_target", target)

    def __getattr__(self, name):
        target = unwrap(self)
        require(type(target), name)
        if isinstance(getattr(type(target), name, None), property):
            return wrap(getattr(target, name))
        if is_qt_property(target, name):
            return wrap(target.property(name))
        return strict(getattr(target, name))

    def __setattr__(self, name, value):
        target = unwrap(self)
        require(type(target), name)
        if isinstance(getattr(type(target), name, None), property):
            setattr(target, name, unwrap(value))
        elif not is_qt_property(target, name) or not target.setProperty(name, unwrap(value)):
            raise AttributeError(f"cannot set {type(target).__name__}.{name} to {value!r}")
        if name == "visible" and value and target.isWindow():
            swallowed.append(f"A {type(target).__name__} with no parent was shown as a window")

    def __eq__(self, other):
        return unwrap(self) is unwrap(other)

    def __hash__(self):
        return id(unwrap(self))

    def connect(self, signature, slot):
        target = unwrap(self)
        try:
            require(type(target), signature)
        except AttributeError as error:
            swallowed.append(str(error))
            return False
        name, arguments = signature.rstrip(")").split("(")
        call = fitted(slot, len(arguments.split(",")) if arguments else 0)
        signal = getattr(target, name)
        (signal[bool] if arguments == "bool" else signal).connect(call)
        return True


class WrappedClass:
    """A class or namespace of the module `qt`."""

    def __init__(self, cls):
        self._cls = cls

    def __call__(self, *args, **keywords):
        return strict(self._cls)(*args, **keywords)

    def __getattr__(self, name):
        require(self._cls, name)
        member = getattr(self._cls, name)
        return wrap(member) if isinstance(member, enum.Enum) else strict(member)
