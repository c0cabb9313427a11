"""Seconds for the paper's 161 solves, done its way in Devito: `pip install devito`.

Explicit steps of 0.25 s for 90 s, on a 45 mm cube of 0.5 mm cells, in single precision with
OpenMP. Only the stepping is timed. Run as a script, so that its threads end with it.
"""

import os
from time import perf_counter

SOLVES, TIMED = 161, 16


def seconds():
    os.environ |= {"DEVITO_LANGUAGE": "openmp", "DEVITO_LOGGING": "WARNING"}
    import devito

    cube = devito.Grid(shape=(90,) * 3, extent=(44.5,) * 3)
    rise = devito.TimeFunction(name="rise", grid=cube, space_order=2)
    heating, washout = (devito.Function(name=name, grid=cube) for name in ("heating", "washout"))
    heating.data[:], washout.data[:] = 0.05, 0.009
    step = rise + 0.25 * (0.14 * rise.laplace + heating - washout * rise)
    pennes = devito.Operator(devito.Eq(rise.forward, step))
    times = []
    for _ in range(1 + TIMED):
        rise.data[:] = 0
        started = perf_counter()
        pennes.apply(time_M=359)
        times.append(perf_counter() - started)
    return SOLVES * sum(times[1:]) / TIMED


if __name__ == "__main__":
    print(seconds())
