"""How far a forecast can be trusted."""

from .holdout import evaluate
from .metrics import METRICS
from .repeated import Backtest, backtest, sweep
from .result import Evaluation

__all__ = ["METRICS", "Backtest", "Evaluation", "backtest", "evaluate", "sweep"]
