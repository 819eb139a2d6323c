"""Output 2001: the cloud properties."""

from ceres_pge.products.pixel_file import PixelFile
from ceres_pge.stages.microwave import WATER_FIELDS
from ceres_pge.stages.properties.retrieval import PROPERTIES


class CloudProperties(PixelFile):
    """Writes each pixel's cloud properties, aerosol optical depth and microwave water amounts."""

    short_name = "CER_CLDPROP"
    title = "Cloud properties"
    needs = ("cloud_mask", *PROPERTIES, "aerosol_optical_depth", *WATER_FIELDS)
