"""The parts of a page: settings, controls, cards, and the views that cards hold."""
