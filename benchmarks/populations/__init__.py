"""Real tables as populations, whose own values are the truth."""
