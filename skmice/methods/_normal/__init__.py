"""Methods that add normal noise to a regression."""
