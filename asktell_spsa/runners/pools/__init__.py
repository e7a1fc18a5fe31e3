"""Readings taken in threads, by an executor or on a Dask cluster."""
