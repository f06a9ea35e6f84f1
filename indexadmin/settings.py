"""Settings. docs/configuration.md lists the environment variables."""

import os
from pathlib import Path
from typing import Any

import dj_database_url
from django.templatetags.static import static
from django.utils.functional import lazy

from apps.engine.errors import Refusal
from indexadmin import celery, home  # noqa: F401  (importing celery makes its app the default)

_PACKAGE = Path(__file__).resolve().parent

INDEXADMIN_HOME = home.HOME
SECRET_KEY = os.environ.get("INDEXADMIN_SECRET_KEY") or lazy(home.secret_key, str)()  # made on first use
DEBUG = os.environ.get("INDEXADMIN_DEBUG") == "1"
ALLOWED_HOSTS = os.environ.get("INDEXADMIN_HOSTS", "127.0.0.1,localhost,[::1]").split(",")

INSTALLED_APPS = [
    "apps.api",
    "apps.desk",
    "apps.demo",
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
    "apps.accounts",  # after auth, whose admin pages it replaces
    "simple_history",
    "rest_framework",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "simple_history.middleware.HistoryRequestMiddleware",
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
            ]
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
    elif database["ENGINE"] != "django.db.backends.postgresql":
        raise Refusal("DATABASE_URL: the ledger runs on PostgreSQL and SQLite only")
    return database


DATABASES = {"default": _database(os.environ.get("DATABASE_URL"))}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = os.environ.get("REDIS_URL")
CELERY_RESULT_BACKEND = REDIS_URL and REDIS_URL.replace("unix://", "redis+socket://")  # Celery's name for a socket
CELERY_BROKER_URL = CELERY_RESULT_BACKEND or "memory://"
CELERY_TASK_ALWAYS_EAGER = not REDIS_URL
CELERY_TASK_EAGER_PROPAGATES = True
CELERY_TASK_ACKS_LATE = True  # tasks are idempotent, so one that may have been lost is delivered again
CELERY_TASK_REJECT_ON_WORKER_LOST = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1

AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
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
    "handlers": {"stderr": {"class": "logging.StreamHandler"}},
    "loggers": {"django": {"handlers": ["stderr"], "level": "ERROR"}},
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["apps.api.authentication.TokenAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["apps.api.authentication.MayViewIndices"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
}

UNFOLD = {
    "SITE_TITLE": "indexadmin",
    "SITE_HEADER": "indexadmin",
    "SITE_SYMBOL": "monitoring",
    "SITE_URL": None,
    "SITE_FAVICONS": [{"rel": "icon", "type": "image/svg+xml", "href": lambda request: static("desk/icon.svg")}],
    "STYLES": [lambda request: static("desk/desk.css")],
    "SIDEBAR": {"navigation": "apps.desk.navigation.sidebar"},
}
