"""The one reader of users' files: bytes, to a grid of text, to checked rows. It needs no database."""
