"""A model file that runs no code."""

from skmice.persistence._files import load_model, save_model, trusted_types

__all__ = ["load_model", "save_model", "trusted_types"]
