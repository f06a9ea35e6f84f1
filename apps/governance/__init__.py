"""Who may change what: proposals and votes, announcements, corrections, and the records that a regulator asks for."""
