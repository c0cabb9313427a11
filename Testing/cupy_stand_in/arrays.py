"""The device array. It wraps a NumPy array and is not one, so nothing converts it by accident."""

import operator

import numpy as np

from cupy_stand_in import offered
from cupy_stand_in.card import card


def refuse(reason):
    raise TypeError(f"Not on a GPU: {reason}")


class ndarray:
    __slots__ = ("_values", "__weakref__")
    __array_ufunc__ = None  # NumPy's operators then defer to ours, and its ufuncs refuse
    __hash__ = None

    def __init__(self, values):
        self._values = np.asarray(values)  # CuPy has no scalars: a reduction gives a 0-d array
        if self._values.dtype.kind not in "biufc":
            refuse(f"an array of {self._values.dtype}")
        card.hold(self._values)

    def __array__(self, dtype=None, copy=None):
        refuse("implicit conversion to a NumPy array")

    def __array_function__(self, function, types, args, kwargs):
        refuse(f"numpy.{function.__name__} of a device array")

    def get(self):
        card.downloads.append(self.nbytes)
        return np.array(self._values, order="C")

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __complex__(self):
        return complex(self.get())

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return (self[n] for n in range(len(self)))

    def __getitem__(self, key):
        key = _index(key)
        is_view = not any(isinstance(part, np.ndarray) for part in key)
        return ndarray(self._values[key]) if is_view else fresh(self._values[key])

    def __setitem__(self, key, value):
        key = _index(key)
        if any(isinstance(part, np.ndarray) and part.dtype != bool for part in key):
            places = np.arange(self.size).reshape(self.shape)[key]
            if np.bincount(places.ravel()).max(initial=0) > 1:
                refuse("assignment to a repeated index, where any of the values may win")
        self._values[key] = operand(value)


def fresh(values):
    """A computed array. CuPy lays it out in C order, where NumPy would follow the inputs."""
    return ndarray(np.asarray(values, order="C"))


def operand(value):
    """What CuPy's arithmetic takes: a device array or a scalar."""
    if isinstance(value, ndarray):
        return value._values
    if not isinstance(value, bool | int | float | complex | np.number | np.bool_):
        refuse(f"a host {type(value).__name__} among device arrays")
    return value


def checked(name, parameters, args, kwargs):
    """The arguments of an offered call, for NumPy."""
    names = parameters.split()
    if parameters.startswith("*"):
        names = [parameters[1:]] * len(args)
    if len(args) > len(names) or not set(kwargs) <= set(parameters.split()):
        refuse(f"{name} with arguments beyond ({parameters})")
    return (
        [_argument(key, value) for key, value in zip(names, args, strict=False)],
        {key: _argument(key, value) for key, value in kwargs.items()},
    )


def _argument(name, value):
    if name == "tup":
        return [device_values(item) for item in value]
    if name in offered.SEQUENCES and isinstance(value, list | tuple):
        return [_argument(name, item) for item in value] if name == "pad_width" else tuple(value)
    if value is None or isinstance(value, str | type | np.dtype):
        return value
    if name in offered.SEQUENCES and isinstance(value, ndarray):
        refuse(f"a device array as {name}")
    return operand(value)


def device_values(array):
    if not isinstance(array, ndarray):
        refuse(f"a host {type(array).__name__} where a device array is needed")
    return operand(array)


def _index(key):
    parts = [
        part if part is None or part is ... or isinstance(part, slice) else operand(part)
        for part in (key if isinstance(key, tuple) else (key,))
    ]
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    if len(arrays) > 1 and any(array.dtype == bool for array in arrays):
        refuse("a mask together with another index array")
    # With an ellipsis a single element is a view, as in CuPy.
    return tuple(parts) if any(part is ... for part in parts) else (*parts, ...)


def _method(name, parameters):
    def method(self, *args, **kwargs):
        args, kwargs = checked(name, parameters, args, kwargs)
        result = getattr(self._values, name)(*args, **kwargs)
        if result is None:
            return None
        keeps_layout = name == "astype" or np.may_share_memory(result, self._values)
        return ndarray(result) if keeps_layout else fresh(result)

    return method


def _add_operator(name, *, reflected=False, in_place=False):
    function = getattr(operator, f"__{name}__")
    setattr(ndarray, f"__{name}__", lambda *given: fresh(function(*map(operand, given))))
    if reflected:
        setattr(ndarray, f"__r{name}__", lambda b, a: fresh(function(operand(a), operand(b))))
    if in_place:

        def update(self, other):
            getattr(operator, f"__i{name}__")(self._values, operand(other))
            return self

        setattr(ndarray, f"__i{name}__", update)


def _view(name, *, settable):
    def assign(self, value):
        setattr(self._values, name, operand(value))

    return property(lambda self: ndarray(getattr(self._values, name)), assign if settable else None)


for _name, _parameters in offered.METHODS.items():
    setattr(ndarray, _name, _method(_name, _parameters))
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor"):
    _add_operator(_name, reflected=True, in_place=True)
_add_operator("matmul", reflected=True)
for _name in ("lt", "le", "eq", "ne", "gt", "ge", "neg", "abs", "invert"):
    _add_operator(_name)
for _name in ("shape", "dtype", "ndim", "size", "nbytes"):
    setattr(ndarray, _name, property(operator.attrgetter(f"_values.{_name}")))
for _name in ("T", "real", "imag"):
    setattr(ndarray, _name, _view(_name, settable=_name != "T"))
