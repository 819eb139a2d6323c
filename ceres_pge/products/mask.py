"""Output 2000."""

from ceres_pge.products.pixel_file import PixelFile


class CloudMask(PixelFile):
    short_name = "CER_CLDMASK"
    title = "Cloud mask"
    needs = ("cloud_mask", "scene_class", "cloud_confidence", "cloud_probability", "quality_flags")
