"""The stand-in's module-level functions."""

import numpy as np

from cupy_stand_in import offered
from cupy_stand_in.arrays import checked, device_values, fresh, ndarray, operand, refuse
from cupy_stand_in.card import card

_VIEWS = ("broadcast_to", "moveaxis")


def all_functions():
    signatures = offered.CREATORS | offered.FUNCTIONS
    functions = {name: _function(name, parameters) for name, parameters in signatures.items()}
    return functions | {name: _ufunc(name) for name in offered.UFUNCS} | {"asarray": asarray}


def asarray(a, *, blocking=False):
    """The only way onto the card."""
    if not isinstance(a, np.ndarray):
        refuse(f"an upload of a {type(a).__name__}")
    card.uploads.append(a.nbytes)
    return ndarray(np.array(a))


def cholesky(a):
    """CuPy's does not raise for a matrix that is not positive definite."""
    try:
        return fresh(np.linalg.cholesky(device_values(a)))
    except np.linalg.LinAlgError:
        return fresh(np.tril(device_values(a)))


def inv(a):
    return fresh(np.linalg.inv(device_values(a)))


def _ufunc(name):
    ufunc = getattr(np, name)

    def call(*operands, out=None):
        if len(operands) != ufunc.nin:
            refuse(f"{name} with {len(operands)} operands")
        if out is None:
            return fresh(ufunc(*map(operand, operands)))
        ufunc(*map(operand, operands), out=device_values(out))
        return out

    return call


def _function(name, parameters):
    def call(*args, **kwargs):
        if name in offered.FUNCTIONS and not parameters.startswith(("tup", "*")):
            device_values(args[0])
        args, kwargs = checked(name, parameters, args, kwargs)
        result = getattr(np, name)(*args, **kwargs)
        if name.startswith("empty"):
            # CuPy's pool hands back used memory, where the system mostly gives NumPy zeros.
            result.fill(np.nan if result.dtype.kind in "fc" else 113)
        if name == "einsum":  # CuPy's is often a transposed view
            return ndarray(np.asarray(result, order="F"))
        return ndarray(result) if name in _VIEWS or name.endswith("_like") else fresh(result)

    return call
