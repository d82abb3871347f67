"""What all imputers do with new rows, whatever their models."""

from skmice._transform._mixin import Fills, ImputerMixin, served_schema
from skmice._transform._unknown import UNMODELLED, warn_of_unknown

__all__ = ["UNMODELLED", "Fills", "ImputerMixin", "served_schema", "warn_of_unknown"]
