"""Behind a pool such as pgbouncer, each transaction may get another session, so nothing may outlive one."""

from typing import Any

from django.db.backends.postgresql import base


class DatabaseWrapper(base.DatabaseWrapper):
    _has_own_session: bool | None = None

    def connect(self) -> None:
        self._has_own_session = None
        super().connect()

    def chunked_cursor(self) -> Any:
        """Rows are left on the server only inside a transaction."""
        return super().chunked_cursor() if self.in_atomic_block else self.cursor()

    def has_own_session(self) -> bool:
        """A pool greets its client with an invented process number, since no one process will serve it."""
        if self._has_own_session is None:
            with self.cursor() as cursor:
                cursor.execute("SELECT pg_backend_pid()")
                self._has_own_session = cursor.fetchone()[0] == self.connection.info.backend_pid
        return self._has_own_session
