"""The dashboard, its server and the command line.

Nothing heavy is imported here, so that `crimescape --help` answers at once.
"""
