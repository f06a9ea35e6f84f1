"""Whatever runs any part of the program comes through here first: a command, a worker, a back-test or a script."""

import zoneinfo

# With no folder to search, zoneinfo reads the pinned `tzdata` package, so a close falls due at one moment on every host.
zoneinfo.reset_tzpath(to=())
zoneinfo.ZoneInfo.clear_cache()
