"""The interface between the engine and the methods."""
