"""A simulated population of pixels, for fitting the mask's and the retrieval's networks.

`situations` draws what the processor believes. `weather`, `air`, `ground` and `clouds` draw what is
true, and `imager` what is measured. Every number is our own choice: a round estimate of how the
Earth varies, with the clear-sky errors sized against real clear scenes. None is fitted to a
reference.
"""
