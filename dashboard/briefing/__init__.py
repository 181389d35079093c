"""Briefings: a plan of slides, the deck that it makes, and the files that keep it."""
