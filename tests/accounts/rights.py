"""Who may do what, at every URL."""

# Everyone but nobody is signed in, and sends a token of their role. A newcomer is staff with no role, and no token.
ANYONE = {"nobody", "newcomer", "consumer", "feed", "member", "auditor", "operator", "superuser"}
NO_ONE = set()
SUPERUSER = {"superuser"}
OPERATORS, AUDITORS = SUPERUSER | {"operator"}, SUPERUSER | {"auditor"}
DECIDERS, EXPORTERS = OPERATORS | {"member"}, OPERATORS | AUDITORS
INSIDERS = DECIDERS | AUDITORS
STAFF = INSIDERS | {"newcomer"}
READERS = INSIDERS | {"consumer"}
TOKENS = READERS | {"feed"}


def shown(who, status=200):
    """A page on which a POST does no more than a GET."""
    return (who, status), (who, status)


def model(name, view, add=NO_ONE, post=NO_ONE, *, added=200, posted=200, has_history=False):
    """The admin's pages of one table: who may view it, add to it, and post to a row's page."""
    pages = {
        "changelist": shown(view),
        "add": ((add, 302 if name == "governance_committee" else 200), (add, added)),
        "change": ((view, 200), (post, posted)),
        "history": shown(view),
        "delete": shown(NO_ONE),
        **({"simple_history": ((view, 200), (NO_ONE, None))} if has_history else {}),
    }
    older = {f"/admin/{name.replace('_', '/')}/<path:object_id>/": shown(STAFF, 302)}  # it leads to the row's page
    return {f"admin:{name}_{page}": rights for page, rights in pages.items()} | older


def api(who, status=200, post=(TOKENS, 405)):
    return (who, status), post


# For GET and then POST: who may, and the status that they get. Anyone else must be refused, and must change nothing.
TABLE = {
    "admin:login": ((ANYONE, (200, 302)), (ANYONE, 200)),
    "admin:logout": ((STAFF, 405), (STAFF, 200)),
    "admin:view_on_site": shown(STAFF, 404),
    "admin:autocomplete": ((NO_ONE, None), (STAFF, 405)),
    "admin:app_list": shown(INSIDERS),
    "/admin/(?P<url>.*)$": shown(STAFF, 404),
    **dict.fromkeys(("admin:index", "admin:search", "admin:password_change", "second_factor"), shown(STAFF)),
    **dict.fromkeys(("admin:password_change_done", "admin:jsi18n"), ((STAFF, 200), (STAFF, 405))),
    "admin:auth_user_password_change": ((SUPERUSER, 200), (SUPERUSER, 302)),
    **model("auth_user", AUDITORS, SUPERUSER, SUPERUSER, added=302, posted=302, has_history=True),
    **model("auth_group", AUDITORS, SUPERUSER, SUPERUSER, added=302, posted=302, has_history=True),
    **model("api_token", AUDITORS, SUPERUSER, SUPERUSER, posted=302, has_history=True),
    **model("push_receiver", INSIDERS, SUPERUSER, SUPERUSER, has_history=True),
    **model("push_delivery", INSIDERS),
    **model("marketdata_source", INSIDERS, OPERATORS, OPERATORS, added=302, posted=302, has_history=True),
    **model("marketdata_dataimport", INSIDERS),
    **model("ledger_event", INSIDERS),
    "admin:ledger_event_file": shown(INSIDERS),
    **model("indices_index", INSIDERS, OPERATORS),
    **model("calculation_job", INSIDERS, post=OPERATORS),
    **model("governance_proposal", INSIDERS, OPERATORS, DECIDERS, posted=(200, 302)),  # a refused vote shows the form
    **model("governance_announcement", INSIDERS, post=OPERATORS, posted=302),
    **model("governance_record", INSIDERS, DECIDERS, added=302),
    **model("governance_committee", INSIDERS, OPERATORS, added=302),
    **model("governance_consultation", INSIDERS, OPERATORS, DECIDERS, added=302, posted=(200, 302)),
    **model("governance_complaint", INSIDERS, DECIDERS, DECIDERS, added=302, posted=(200, 302)),
    **dict.fromkeys(("desk:search", "desk:security", "desk:suggestions", "desk:market_data"), shown(INSIDERS)),
    "desk:edit_security": shown(OPERATORS),
    **dict.fromkeys(("desk:upload", "desk:action", "desk:draft"), shown(OPERATORS)),
    **dict.fromkeys(("desk:rate", "desk:series_value"), shown(OPERATORS)),
    **dict.fromkeys(("desk:price", "desk:propose"), ((OPERATORS, 200), (OPERATORS, 302))),
    "desk:templates": shown(INSIDERS),
    "desk:calendars": ((INSIDERS, 200), (OPERATORS, 302)),
    "desk:reconcile": shown(INSIDERS),
    "desk:calculate": ((OPERATORS, 405), (OPERATORS, 302)),
    **dict.fromkeys(("desk:audit_pack", "desk:daily_files"), shown(EXPORTERS)),
    **{
        f"api:{name}": api(READERS)
        for name in (
            *("indices", "index", "levels", "latest_level", "level_versions", "intraday", "constituents", "pro_forma"),
            *("actions", "methodology", "explanation", "files", "announcements", "events"),
            *("many_levels", "constituent_history"),
        )
    },
    **dict.fromkeys(("api:latest_tick", "api:analytics"), api(READERS, 404)),  # it has no ticks and no bonds
    **dict.fromkeys(("api:proposal", "metrics"), api(INSIDERS)),
    "api:proposals": api(INSIDERS, post=(OPERATORS, 201)),
    "api:confirmation": api(TOKENS, 405, post=(OPERATORS, 403)),  # nothing waits for theirs
    "api:data": api(TOKENS, 405, post=(OPERATORS | {"feed"}, (201, 202))),
    "api:quotes": api(TOKENS, 405, post=({"feed"}, 204)),
    "api:no_such_route": shown(ANYONE, 404),
    **dict.fromkeys(
        (
            *("api:schema", "api:docs", "healthz", "readyz", "public:home", "public:factsheet"),
            "signed_heads",
            *("public:announcements", "public:announcement", "public:feed", "public:statement"),
        ),
        ((ANYONE, 200), (ANYONE, 405)),
    ),
    "public:complain": ((ANYONE, 200), (ANYONE, 302)),
    "public:consultations": shown(ANYONE),
    **dict.fromkeys(
        ("public:rulebook", "download:factsheet", "download:rulebook", "download:levels_csv", "download:levels_xlsx"),
        ((ANYONE, (200, 429)), (ANYONE, 405)),  # they all ask from one address
    ),
    "desk:rulebook": shown(INSIDERS),
}
# The test's posts are good enough to do something at these, so they would at any that lost its guard. No other may write.
WRITERS = {
    **{
        f"admin:{name}_{page}": SUPERUSER
        for name in ("auth_user", "auth_group", "api_token")
        for page in ("add", "change")
    },
    **{f"admin:marketdata_source_{page}": OPERATORS for page in ("add", "change")},
    "admin:auth_user_password_change": SUPERUSER,
    "admin:auth_user_changelist": SUPERUSER,
    **dict.fromkeys(("desk:calculate", "desk:calendars", "desk:price", "desk:propose"), OPERATORS),
    "admin:governance_proposal_change": {"member"},  # a superuser is on no committee
    "admin:governance_announcement_change": OPERATORS,
    "admin:governance_record_add": DECIDERS,
    "admin:governance_consultation_add": OPERATORS,
    "admin:governance_consultation_change": OPERATORS,
    "admin:governance_complaint_add": DECIDERS,
    "admin:governance_complaint_change": SUPERUSER,  # the others had a hand in the index
    "api:proposals": OPERATORS,
    "api:data": OPERATORS | {"feed"},
    "api:quotes": {"feed"},
    "public:complain": ANYONE,
}
_COMPLAINT = {"do": "save", "code": "TINY", "complainant": "X", "contact": "x", "text": "Wrong"}
FORMS = {
    **dict.fromkeys(
        ("public:complain", "admin:governance_complaint_add", "admin:governance_complaint_change"), _COMPLAINT
    ),
    "admin:governance_proposal_change": {"do": "for", "revision": 1},
    "admin:governance_announcement_change": {"do": "publish"},
    "admin:governance_record_add": {"do": "save", "register": "conflict", "subject": "Shares", "grounds": "Some"},
    "admin:governance_consultation_add": {"do": "save", "code": "TINY", "subject": "termination", "text": "Why"},
    "admin:governance_consultation_change": {"do": "comment", "author": "X", "text": "No"},
    "desk:calendars": {"do": "record", "calendar": "OURS", "closed": "2024-12-25", "reason": "Why"},
    "desk:price": {"do": "record", "security": "A", "date": "2024-03-06", "close": "1", "reason": "Why"},
    "desk:propose": {"do": "submit", "first_date": "2024-03-07", "reasoning": "Why"},
}
