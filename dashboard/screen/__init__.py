"""The parts from which pages are built: the store, controls, cards and canvases."""
