"""What a result looks like, apart from where it is drawn: screen, file or notebook."""
