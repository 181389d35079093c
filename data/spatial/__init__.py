"""Ground without incidents: projections, polygons, outlines and grids."""
