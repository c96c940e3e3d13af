"""The one lock that readers and writers share."""

from typing import Any

from xarray.backends.locks import HDF5_LOCK

LOCK: Any = HDF5_LOCK.lock
"""Held around every call into HDF5. It is xarray's, so that a user's `to_netcdf` is safe too.

It is the bare lock: a KeyboardInterrupt within xarray's wrapper could leave it taken for good.
"""
