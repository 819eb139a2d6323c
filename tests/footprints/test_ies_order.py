import numpy as np

from ceres_pge.footprints.ies_order import BLOCK, ReorderBuffer
from ceres_pge.footprints.swath_convolution import ConvolvedFootprints
from ceres_pge.toolkit.variables import definition


def test_footprints_return_to_their_places_and_the_unseen_are_filled():
    size, collection = 2 * BLOCK + 10, ReorderBuffer()
    seen = np.random.default_rng(0).permutation(2 * BLOCK)[:BLOCK]  # None in the last block.
    for some in np.array_split(seen, 7):
        layers = np.array([some % 5, some % 3], np.int8)
        collection.add(
            ConvolvedFootprints(some, {"imager_pixels": some + 1, "layer_category": layers})
        )
    blocks = [collection.pop(start, min(BLOCK, size - start)) for start in range(0, size, BLOCK)]
    pixels, layers = (np.concatenate([each[n] for each in blocks], -1) for n in blocks[0])
    place, fill = np.arange(size), definition("layer_category").fill
    is_seen = np.isin(place, seen)
    assert np.array_equal(pixels, np.where(is_seen, place + 1, 0))
    assert np.array_equal(layers, np.where(is_seen, [place % 5, place % 3], fill))
