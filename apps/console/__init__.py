"""What commands share, with no Django: argument types, CSV output, progress bars."""
