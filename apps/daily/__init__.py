"""Running unattended: the schedule, the watched folder, intraday levels, daily files, health, and backups."""
