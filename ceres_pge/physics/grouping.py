"""Finding the pixels that share a map cell, a time step or an atmospheric column."""

import numpy as np
from numpy.typing import NDArray

from ceres_pge.physics.arrays import Array

MOST_SPARSE = 64  # Possible keys for each that is given; beyond it sorting beats a table of all.


def distinct(*keys: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Group the elements of arrays of one shape by their set of `keys`.

    Return the flat index of one member of each group, and the group number of each element. The
    keys are whole numbers of any type. The groups are in order, by the first key and then by the
    next. Neighbouring pixels mostly share their keys, so only the first of each run is looked at.
    """
    flat = [each.ravel() for each in keys]
    begins = np.zeros(flat[0].size, bool)
    begins[:1] = True
    for each in flat:
        begins[1:] |= each[1:] != each[:-1]
    starts = np.flatnonzero(begins)
    if not starts.size:
        return starts, np.zeros(keys[0].shape, np.intp)
    joint, possible = np.zeros(starts.size, np.intp), 1
    for each in flat:
        own = each.take(starts)
        lowest = int(own.min())
        span = int(own.max()) - lowest + 1
        if possible > 1 and possible * span > MOST_SPARSE * starts.size:
            joint, possible = _ranked(joint, possible)
        joint *= span
        joint += own.astype(np.intp) - lowest
        possible *= span
    ranks, count = _ranked(joint, possible)
    places = np.empty(count, np.intp)
    places[ranks] = starts
    return places, np.repeat(ranks, np.diff(starts, append=begins.size)).reshape(keys[0].shape)


def _ranked(keys: NDArray[np.intp], possible: int) -> tuple[NDArray[np.intp], int]:
    """Return the rank of each key among those that occur, and how many of them do."""
    if possible > MOST_SPARSE * keys.size:
        found, ranks = np.unique(keys, return_inverse=True)
        return ranks, found.size
    occurs, rank_of = np.zeros(possible, bool), np.empty(possible, np.int32)
    occurs[keys] = True
    found = np.flatnonzero(occurs)
    rank_of[found] = np.arange(found.size, dtype=np.int32)
    return rank_of.take(keys).astype(np.intp), found.size
