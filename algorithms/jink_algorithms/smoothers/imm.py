"""Fixed-interval smoothing over the configured modes (Helmick, Blair and Hoffman; Pulford §4.6)."""

from jink_algorithms.config import Config
from jink_algorithms.smoothers import Smoother
from jink_algorithms.smoothers.outliers import Screened, screening
from jink_algorithms.smoothers.two_filter import TwoFilter

Parameters = Screened


def build(config: Config, parameters: Parameters) -> Smoother:
    return Smoother(screening(TwoFilter(config).smooth, parameters.outlier), tuple(config.tracker.modes))
