"""Models whose terms, scale and spread are drawn, and the choice among models."""
