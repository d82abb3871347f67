"""What all imputers do with new rows, whatever their models."""

from skmice._transform._mixin import Fills, ImputerMixin
from skmice._transform._unknown import UNMODELLED, warn_of_unknown

__all__ = ["UNMODELLED", "Fills", "ImputerMixin", "warn_of_unknown"]
