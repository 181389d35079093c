"""Every command has a function in this package, so those of saved studies are offered too."""

from crimescape.data import import_study, list_trash, purge_trash, refresh_study, restore_from_trash

__all__ = ["import_study", "list_trash", "purge_trash", "refresh_study", "restore_from_trash"]
