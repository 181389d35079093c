"""Saved studies: making, refreshing and deleting them, their earlier versions, and the trash."""
