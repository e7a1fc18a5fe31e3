"""Cholesky factors through LAPACK directly, since SciPy's checks outweigh small problems."""

import functools
import importlib
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from asktell_spsa.problem.values import Matrix, Vector

JITTERS = np.geomspace(1e-13, 10, 15)  # as shares of the diagonal


def cholesky(covariance: Matrix) -> Matrix:
    """The lower factor, with the least jitter that lets rounding errors pass."""
    diagonal = np.diagonal(covariance).copy()
    for jitter in JITTERS:
        covariance.flat[:: len(diagonal) + 1] = diagonal * (1 + jitter)
        factor, failed = _linalg().lapack.dpotrf(covariance.T, lower=True)
        if not failed:
            break
    return np.asarray(factor)


def solve(factor: Matrix, right: Vector) -> Vector:
    return np.asarray(_linalg().lapack.dpotrs(factor, right, lower=True)[0])


def whiten(factor: Matrix, rows: Matrix) -> Matrix:
    """rows @ L⁻ᵀ, so that products of the rows are products through K⁻¹."""
    return np.asarray(_linalg().blas.dtrsm(1.0, factor, rows.T, lower=True).T)


def inverse(factor: Matrix) -> Matrix:
    half = _linalg().lapack.dpotri(factor, lower=True)[0]
    full: Matrix = half.T + half
    full.flat[:: len(full) + 1] /= 2
    return full


def one_thread() -> AbstractContextManager[object]:
    """The matrices are too small to gain from threads, whose number would also change rounding."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    _linalg()  # SciPy brings a BLAS of its own, which must be loaded to be found
    return ThreadpoolController()


@functools.cache
def _linalg() -> Any:
    return importlib.import_module("scipy.linalg")
