"""A desk's ordinary troubles. Unless a test says otherwise, TINY holds 100 each of A and B at 100, and is at 1000."""
