"""Settings. docs/commands.md lists the environment variables."""

import os
import re
from datetime import timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dj_database_url
from django.templatetags.static import static
from django.utils.functional import lazy

from apps.engine.errors import Refusal
from indexadmin import celery, environment, home, queues  # noqa: F401  (importing celery makes its app the default)

_PACKAGE = Path(__file__).resolve().parent


_LOG_LEVEL = environment.log_level("WARNING")

INDEXADMIN_HOME = home.HOME
INDEXADMIN_INBOX = os.environ.get("INDEXADMIN_INBOX") or INDEXADMIN_HOME / "inbox"
INDEXADMIN_OUTBOX = os.environ.get("INDEXADMIN_OUTBOX") or INDEXADMIN_HOME / "outbox"
INDEXADMIN_SIGNING_KEY = os.environ.get("INDEXADMIN_SIGNING_KEY") or INDEXADMIN_HOME / "signing_key.pem"
INDEXADMIN_SIGNED_HEADS = os.environ.get("INDEXADMIN_SIGNED_HEADS") or INDEXADMIN_HOME / "signed"
INDEXADMIN_COMPRESS_TICKS_DAYS = environment.whole(
    "INDEXADMIN_COMPRESS_TICKS_DAYS", 7, "a whole number of days, or 0 for never"
)
INDEXADMIN_KEEP_TICKS_DAYS = environment.whole("INDEXADMIN_KEEP_TICKS_DAYS", 0, "a whole number of days, or 0 for ever")
INDEXADMIN_KEEP_RUNS_DAYS = environment.whole("INDEXADMIN_KEEP_RUNS_DAYS", 0, "a whole number of days, or 0 for ever")
INDEXADMIN_KEEP_EMAILS_DAYS = environment.whole(
    "INDEXADMIN_KEEP_EMAILS_DAYS", 0, "a whole number of days, or 0 for ever"
)
INDEXADMIN_KEEP_FILES_DAYS = environment.whole("INDEXADMIN_KEEP_FILES_DAYS", 0, "a whole number of days, or 0 for ever")
INDEXADMIN_KEEP_DELIVERIES_DAYS = environment.whole(
    "INDEXADMIN_KEEP_DELIVERIES_DAYS", 90, "a whole number of days, or 0 for ever"
)
INDEXADMIN_WEBHOOK_NETWORKS = environment.networks("INDEXADMIN_WEBHOOK_NETWORKS")
INDEXADMIN_URL = environment.text("INDEXADMIN_URL").rstrip("/")
if INDEXADMIN_URL and not re.fullmatch(r"https?://([^/\s:\[\]]+|\[[\da-fA-F:.]+\])(:\d+)?", INDEXADMIN_URL):
    raise Refusal("INDEXADMIN_URL should look like https://indices.example.com")
INDEXADMIN_ADMINISTRATOR = environment.text("INDEXADMIN_ADMINISTRATOR")
INDEXADMIN_ADMINISTRATOR_ADDRESS = environment.text("INDEXADMIN_ADMINISTRATOR_ADDRESS")
INDEXADMIN_REQUIRE_TOTP = environment.flag("INDEXADMIN_REQUIRE_TOTP")
INDEXADMIN_PROXIES = environment.whole("INDEXADMIN_PROXIES", 0, "the number of proxies in front of the server")

SECRET_KEY = os.environ.get("INDEXADMIN_SECRET_KEY") or lazy(home.secret_key, str)()  # made on first use
DEBUG = environment.flag("INDEXADMIN_DEBUG")
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]", *filter(None, [urlsplit(INDEXADMIN_URL).hostname])]
ALLOWED_HOSTS += os.environ.get("INDEXADMIN_HOSTS", "").replace(",", " ").split()
CSRF_TRUSTED_ORIGINS = [INDEXADMIN_URL] if INDEXADMIN_URL else []

# HTTPS, ended at a proxy, unless the site's own address says otherwise. `serve` and `demo` say so for the loopback.
_HTTPS = not INDEXADMIN_URL.startswith("http://")
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _HTTPS
SECURE_HSTS_SECONDS = 365 * 24 * 3600 * _HTTPS
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = _HTTPS
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if _HTTPS else None
SECURE_REDIRECT_EXEMPT = ["^healthz$", "^readyz$"]
SESSION_COOKIE_AGE = 12 * 3600
DATA_UPLOAD_MAX_MEMORY_SIZE = 20 * 2**20  # of a request's body; files have the reader's own limits
DATA_UPLOAD_MAX_NUMBER_FIELDS = 5000
DATA_UPLOAD_MAX_NUMBER_FILES = 800  # each is held open, and a process may often have no more than 1,024

INSTALLED_APPS = [
    "apps.push",
    "apps.api",
    "apps.desk",
    "apps.demo",
    "apps.daily",
    "apps.governance",
    "apps.calculation",
    "apps.indices",
    "apps.marketdata",
    "apps.ledger",
    "unfold",
    "unfold.contrib.filters",
    "unfold.contrib.simple_history",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "axes",
    "django_otp",
    "django_otp.plugins.otp_totp",
    "apps.accounts",  # after auth, whose admin pages it replaces
    "simple_history",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "apps.desk.probes.AdmitProbes",
    "apps.desk.content_security.middleware",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "apps.desk.bodies.LimitStrangers",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_otp.middleware.OTPMiddleware",
    "apps.accounts.second_factor.middleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "simple_history.middleware.HistoryRequestMiddleware",
    "apps.desk.downloads.middleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "indexadmin.urls"
WSGI_APPLICATION = "indexadmin.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # A wheel carries the top-level templates inside this package.
        "DIRS": [_PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
            # Not in a `templatetags` folder, which Django would import while Unfold is still loading.
            "libraries": {"desk": "apps.desk.template_tags"},
        },
    }
]


def _database(url: str | None) -> dict[str, Any]:
    try:
        database = dict(dj_database_url.parse(url, conn_max_age=60, conn_health_checks=True)) if url else {}
    except ValueError:
        raise Refusal("DATABASE_URL should look like postgres://user:password@host/name") from None
    if database.setdefault("ENGINE", "django.db.backends.sqlite3") == "django.db.backends.sqlite3":
        database.setdefault("NAME", INDEXADMIN_HOME / "indexadmin.sqlite3")
        database["OPTIONS"] = {
            "transaction_mode": "IMMEDIATE",  # a writer takes its turn when it begins, so it never fails half-way
            "timeout": 600,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
        }
    elif database["ENGINE"] == "django.db.backends.postgresql":
        database["ENGINE"] = "apps.ledger.postgresql"
    else:
        raise Refusal("DATABASE_URL: the ledger runs on PostgreSQL and SQLite only")
    return database


DATABASES = {"default": _database(environment.text("DATABASE_URL"))}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = environment.redis_url()
_IN_PROCESS = "django.core.cache.backends.locmem.LocMemCache"
CACHES = {
    "default": {"BACKEND": _IN_PROCESS, "OPTIONS": {"MAX_ENTRIES": 20_000}},  # rate limits, when there is no Redis
    # Rendered levels, of 1.5 MB at most. They expire so that a `rebuild`, which appends no event, shows too.
    "bodies": {"BACKEND": _IN_PROCESS, "LOCATION": "bodies", "TIMEOUT": 60, "OPTIONS": {"MAX_ENTRIES": 128}},
}
CELERY_RESULT_BACKEND = REDIS_URL and REDIS_URL.replace("unix://", "redis+socket://")  # Celery's name for a socket
CELERY_BROKER_URL = CELERY_RESULT_BACKEND or "memory://localhost/"
CELERY_TASK_ALWAYS_EAGER = not REDIS_URL
CELERY_TASK_EAGER_PROPAGATES = True
CELERY_TASK_ACKS_LATE = True  # so that a worker takes no more tasks than it has processes
CELERY_TASK_REJECT_ON_WORKER_LOST = False  # the schedule sends its work again, and counts the attempts
CELERY_TASK_QUEUES = {name: {"exchange": name, "routing_key": name} for name in queues.ALL}
CELERY_TASK_ROUTES = {task: {"queue": queue} for task, queue in queues.OF_TASKS.items()}
CELERY_TASK_DEFAULT_QUEUE = queues.SLOW
INDEXADMIN_TASK_SECONDS = environment.whole("INDEXADMIN_TASK_SECONDS", 600, "a whole number of seconds", 1)
CELERY_TASK_ANNOTATIONS = {task: {"time_limit": INDEXADMIN_TASK_SECONDS} for task in queues.OF_TASKS}
CELERY_TASK_TIME_LIMIT = 6 * INDEXADMIN_TASK_SECONDS  # of slow work
CELERY_WORKER_CONCURRENCY = max(3, (os.cpu_count() or 1) + 1)  # one is kept for ticks
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_BROKER_CONNECTION_MAX_RETRIES = None  # a worker waits for Redis to come back
# Nobody waits long for a Redis that has stopped answering. One more try mends a connection that has only gone stale.
CELERY_REDIS_SOCKET_TIMEOUT = CELERY_REDIS_SOCKET_CONNECT_TIMEOUT = 2
CELERY_TASK_PUBLISH_RETRY_POLICY = {"max_retries": 1, "interval_start": 0, "interval_step": 0}
CELERY_RESULT_BACKEND_TRANSPORT_OPTIONS = {"retry_policy": CELERY_TASK_PUBLISH_RETRY_POLICY}
CELERY_BROKER_TRANSPORT_OPTIONS = {
    "socket_timeout": CELERY_REDIS_SOCKET_TIMEOUT,
    "socket_connect_timeout": CELERY_REDIS_SOCKET_TIMEOUT,
    "max_retries": 0,
    "visibility_timeout": 2 * CELERY_TASK_TIME_LIMIT,  # or a task that is still running would be delivered again
    "queue_order_strategy": "indexadmin.queues:UrgentFirst",
}
CELERY_BEAT_SCHEDULE = {"tick": {"task": "daily.tick", "schedule": 15, "options": {"expires": 15}}}
CELERY_BEAT_SCHEDULER = "celery.beat:Scheduler"  # the tick keeps no state, so beat needs no file
INDEXADMIN_LEASE_SECONDS = environment.whole("INDEXADMIN_LEASE_SECONDS", 120, "a whole number of seconds", 1)
INDEXADMIN_RAISE_TASK_FAILURES = False

AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_CLIENT_IP_CALLABLE = "apps.accounts.limits.client_address"
AXES_RESET_ON_SUCCESS = True
AXES_ENABLE_ADMIN = False
AXES_LOCKOUT_TEMPLATE = "accounts/locked.html"
OTP_TOTP_ISSUER = "indexadmin"
LOGIN_URL = "admin:login"
LOGIN_REDIRECT_URL = "admin:index"
SIMPLE_HISTORY_REVERT_DISABLED = True

USE_I18N = False
TIME_ZONE = "UTC"
FORMAT_MODULE_PATH = "indexadmin.formats"

STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True  # served from the installed packages, so there is no collectstatic step

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "json": {
            "()": "pythonjsonlogger.json.JsonFormatter",
            "fmt": "%(levelname)s %(name)s %(message)s %(process)d",
            "rename_fields": {"levelname": "level", "name": "logger"},
            "timestamp": True,
        }
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        "apps": {"level": _LOG_LEVEL},
        "celery": {"level": _LOG_LEVEL},
    },
}

EMAIL_HOST = environment.text("EMAIL_HOST")
EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend" if EMAIL_HOST else "apps.governance.mail.ConsoleBackend"
EMAIL_PORT = environment.whole("EMAIL_PORT", 587, "a port's number", 1, 65535)
EMAIL_HOST_USER = os.environ.get("EMAIL_HOST_USER", "")
EMAIL_HOST_PASSWORD = os.environ.get("EMAIL_HOST_PASSWORD", "")
EMAIL_USE_TLS = environment.flag("EMAIL_USE_TLS", default=True)
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = os.environ.get("DEFAULT_FROM_EMAIL") or "indexadmin@localhost"

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["apps.api.authentication.TokenAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["apps.api.authentication.HasScope"],
    "DEFAULT_THROTTLE_CLASSES": ["apps.api.authentication.TokenRate"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["apps.api.parsers.ExactJsonParser"],
    "DEFAULT_SCHEMA_CLASS": "apps.api.schema.Schema",
    "EXCEPTION_HANDLER": "apps.api.errors.handle",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "indexadmin",
    "DESCRIPTION": "Decimals are strings. Send a token as `Authorization: Bearer SECRET`.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_AUTHENTICATION": [],
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"validatorUrl": None},
}

UNFOLD = {
    "SITE_TITLE": "indexadmin",
    "SITE_HEADER": "indexadmin",
    "SITE_SYMBOL": "monitoring",
    "SITE_URL": None,
    "SITE_FAVICONS": [{"rel": "icon", "type": "image/svg+xml", "href": lambda request: static("desk/icon.svg")}],
    "STYLES": [
        lambda request: static("desk/desk.css"),
        lambda request: static("desk/deciding.css"),
        lambda request: static("desk/unscripted.css"),
    ],
    "SCRIPTS": [lambda request: static("desk/picking.js"), lambda request: static("desk/dates.js")],
    "DASHBOARD_CALLBACK": "apps.desk.pages.dashboard.context",
    "ACCOUNT": {
        "navigation": [
            {"title": "Authenticator app", "link": "/admin/second-factor/"},
            {"title": "Change password", "link": "/admin/password_change/"},
        ]
    },
    "SIDEBAR": {"navigation": "apps.desk.navigation.sidebar"},
}

_UNDER_OTHER_NAMES = ("INDEXADMIN_DEBUG", "INDEXADMIN_HOSTS", "INDEXADMIN_LOG_LEVEL", "INDEXADMIN_SECRET_KEY")
environment.warn_of_misspellings([*globals(), *_UNDER_OTHER_NAMES])
