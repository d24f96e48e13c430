"""Resumable experiments over a grid of parameters, on threads or on Dask."""
