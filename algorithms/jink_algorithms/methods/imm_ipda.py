"""IMM-IPDA (Helmick and Watson; Pulford §5.5), with the tracks of a cluster associated jointly."""

from jink_algorithms.association import joint_without_swaps
from jink_algorithms.config import Config
from jink_algorithms.filters.imm import Imm
from jink_algorithms.methods import Method


def build(config: Config) -> Method:
    return Method(Imm(config.tracker, config.axes), joint_without_swaps)
