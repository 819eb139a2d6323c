"""Output 2000: the cloud mask."""

from ceres_pge.products.pixel_file import PixelFile


class CloudMask(PixelFile):
    """Writes each pixel's mask, scene class, confidence, probability and quality flags."""

    short_name = "CER_CLDMASK"
    title = "Cloud mask"
    needs = ("cloud_mask", "scene_class", "cloud_confidence", "cloud_probability", "quality_flags")
