from tests.servers import needs_redis
from tests.stored import WEEK, WEEK_LEVELS, create, record, stored_levels

pytestmark = needs_redis


def test_with_redis_a_worker_calculates_and_with_no_worker_the_command_does(servers, program):
    record(WEEK), create(), servers.start_redis()
    alone = program("calculate TINY --through 2024-03-05", **servers.variables)
    assert ("no Celery worker answers" in alone.err, stored_levels()) == (True, WEEK_LEVELS[:2])
    servers.start_worker()
    sent = program("calculate TINY", **servers.variables)
    assert ("3 new levels" in sent.err, stored_levels()) == (True, WEEK_LEVELS)
    assert "calculation.calculate" in servers.log()
