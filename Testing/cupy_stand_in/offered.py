"""What the stand-in offers. Each entry lists CuPy's leading parameters, in CuPy's order."""

UFUNCS = """
    abs absolute add conj cos divide exp expm1 hypot isfinite log log1p maximum minimum multiply
    negative sign sin sqrt square subtract
""".split()  # noqa: SIM905

CREATORS = {
    "empty": "shape dtype",
    "zeros": "shape dtype",
    "ones": "shape dtype",
    "full": "shape fill_value dtype",
    "arange": "start stop step dtype",
}

FUNCTIONS = {
    "angle": "z",
    "ascontiguousarray": "a dtype",
    "broadcast_to": "array shape",
    "clip": "a a_min a_max",
    "concatenate": "tup axis",
    "einsum": "*operands",
    "empty_like": "prototype dtype",
    "moveaxis": "a source destination",
    "ones_like": "a dtype",
    "pad": "array pad_width",
    "stack": "tup axis",
    "take": "a indices axis",
    "tensordot": "a b axes",
    "tril": "m k",
    "triu": "m k",
    "vdot": "a b",
    "where": "condition x y",
    "zeros_like": "a dtype",
}

METHODS = {
    "all": "axis out keepdims",
    "any": "axis out keepdims",
    "argmax": "axis",
    "astype": "dtype order casting subok copy",
    "clip": "min max",
    "conj": "",
    "copy": "",
    "diagonal": "offset",
    "fill": "value",
    "max": "axis out keepdims",
    "mean": "axis dtype out keepdims",
    "min": "axis out keepdims",
    "ravel": "",
    "reshape": "*shape",
    "sum": "axis dtype out keepdims",
    "swapaxes": "axis1 axis2",
    "take": "indices axis",
    "transpose": "*axes",
    "view": "dtype",
}

# The only parameters that take lists or tuples. Elsewhere CuPy wants an array or a scalar.
SEQUENCES = {"shape", "axis", "axes", "source", "destination", "pad_width", "tup"}
