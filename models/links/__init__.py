"""Whether a link between a covariate and incidents is clear, when neighbouring places are alike."""

from .draws import draw_noise
from .errors import LEVEL, Links, errors_cost, spatial_errors
from .noise import Residuals

__all__ = ["LEVEL", "Links", "Residuals", "draw_noise", "errors_cost", "spatial_errors"]
