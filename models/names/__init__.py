"""Names that an officer could drive to, for areas and hot spots."""
