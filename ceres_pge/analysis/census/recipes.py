"""How the products in a census were made, and whether a period mixes several ways."""

import hashlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

UNRECORDED = "unrecorded"  # A census of release 1.0 or 1.1 does not say.


class Recipe(NamedTuple):
    """The release, mask edition and thresholds (as TOML) that made a product."""

    release: str = UNRECORDED
    edition: str = UNRECORDED
    thresholds: str = UNRECORDED

    @classmethod
    def of_product(cls, attributes: Mapping[str, Any]) -> "Recipe":
        """Read the recipe from a product's global attributes."""
        names = ("software_version", "mask_edition", "thresholds")
        return cls(*(str(attributes.get(name, UNRECORDED)) for name in names))

    @property
    def thresholds_digest(self) -> str:
        """Return a short name for this set of thresholds."""
        if self.thresholds == UNRECORDED:
            return UNRECORDED
        return hashlib.sha256(self.thresholds.encode()).hexdigest()[:8]


def recipe_attributes(recipes: Collection[Recipe]) -> dict[str, str]:
    """Return the global attributes that list the releases, editions and sets of thresholds."""
    listed = {
        "product_releases": {recipe.release for recipe in recipes},
        "mask_editions": {recipe.edition for recipe in recipes},
        "threshold_sets": {recipe.thresholds_digest for recipe in recipes},
    }
    return {name: ", ".join(sorted(values)) for name, values in listed.items()}


def describe_mixture(recipes: Collection[Recipe]) -> str:
    """Return what differs among `recipes`, or nothing if they are alike."""
    recorded = [recipe for recipe in recipes if recipe != Recipe()]
    differences = [
        f"{name.replace('_', ' ')} {values}"
        for name, values in recipe_attributes(recorded).items()
        if ", " in values
    ]
    if 0 < len(recorded) < len(recipes):
        differences.append("counts from before release 1.2, whose making is not recorded")
    return "; ".join(differences)
