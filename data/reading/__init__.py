"""Files in, plain tables out. Nothing here knows about a study."""
