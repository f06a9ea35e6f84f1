"""Choosing and weighting an index's components: screens, then a ranking, then buckets, then weights."""
