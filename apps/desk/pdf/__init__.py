"""PDFs, made of the same blocks as the pages, so that the two cannot differ."""
