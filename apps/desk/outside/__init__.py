"""The parts of the public pages, and the files that anyone may download. `desk/public.py` has the pages' routes."""
