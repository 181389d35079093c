"""Mix quick forecasts, then correct the mix. Both steps are learned inside the fitted period."""

from .layers import Ingredient, Source
from .method import BLEND, BlendDetail
from .mixing import stack

__all__ = ["BLEND", "BlendDetail", "Ingredient", "Source", "stack"]
