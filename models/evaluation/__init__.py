"""How far a forecast can be trusted."""

from .holdout import evaluate
from .metrics import METRICS
from .result import Evaluation

__all__ = ["METRICS", "Evaluation", "evaluate"]
