"""Sphinx settings."""

import skmice

project = "skmice"
release = skmice.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1180px", "description": "Multiple imputation for Python"}
