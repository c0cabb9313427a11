import os
from types import SimpleNamespace

K = SimpleNamespace(
    env=0.7,
    envfloor=0.5,
    nu0=5.0,
    low=0.3,
    beta=0.05,
    twin=0.02,
    nu=1.0,
    nb=0.35,
    hold=2.0,
    en=1.0,
    least=2e-3,
    n2=900,
    n3=1300,
    passes=2,
    tau=300.0,
    grow=0.3,
    drive=0.3,
    denoise=1,
    volnu=8.0,
    z=6.0,
    most=10,
    floor=0.05,
    relfloor=0.003,
    tol=1.0,
)
for kv in os.environ.get("KN", "").split():
    k, v = kv.split("=")
    assert hasattr(K, k), k
    setattr(K, k, type(getattr(K, k))(v))
