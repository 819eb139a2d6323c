"""How low the Sun may stand for each use of its light, as a cosine of the solar zenith.

All are our own choices.
"""

FAINTEST_SUNLIGHT = 0.01  # 89.4 degrees; under a lower Sun a reflectance has no meaning.
LONGEST_SHADOWS = 0.17  # 80 degrees; beyond it the relief itself casts shadows like a cloud's.
