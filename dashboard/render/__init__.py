"""A figure as HoloViews or GeoViews, as a picture, or as a file."""
