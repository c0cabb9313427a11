"""Estimators that join the model and the acquired lines.

A method is a module here with `build(model)`, which returns an `Estimator`, and `DOUBTED`, the
parameters it fits although the study gives them as known. Its name goes into `options.METHODS`.
"""
