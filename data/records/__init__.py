"""What a study holds: incidents, areas, series, and the report of their loading."""
