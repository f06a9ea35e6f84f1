"""Each type of corporate action, and each of its terms, in the words of whoever enters one."""

from collections.abc import Mapping
from typing import NamedTuple


class Words(NamedTuple):
    name: str
    group: str
    meaning: str
    terms: Mapping[str, str] = {}


_PAYOUTS, _SHARES, _ENDS, _BONDS = "Payouts", "Changes to a share", "Leaving the market", "Bonds"
_FOR_EACH_SHARE = "For each share, before tax."
_OTHER_SHARES = "Shares of the other security for each one held."
_LEAVES_AT = "What a share leaves at. Empty for its last close. The index bears any difference."
_CASH_FOR_THE_BOND = {"price": "For 100 of face. Empty for the day's price."}
_CALL = {
    "price": "For 100 of a bond's face; empty for 100.",
    "ratio": "The fraction of a bond's issue; empty for all of it. Below 0.9, nothing changes.",
}
_NEW_BOND = {"other_security": "The bond that holders get."}
_ENDS_IN_CASH = "The holding becomes cash at the price, with no accrued interest."

ACTIONS = {
    "cash_dividend": Words(
        "Cash dividend",
        _PAYOUTS,
        "A regular dividend. A total return index reinvests it, and a price index does not.",
        {"amount": _FOR_EACH_SHARE},
    ),
    "special_dividend": Words(
        "Special dividend",
        _PAYOUTS,
        "A cash payment outside the regular dividends. A price index reinvests it too.",
        {"amount": _FOR_EACH_SHARE},
    ),
    "other_stock_dividend": Words(
        "Dividend in another company's shares",
        _PAYOUTS,
        "It counts as a special dividend of those shares' value. They do not join the index.",
        {"ratio": _OTHER_SHARES, "other_security": "The security that is paid out."},
    ),
    "spin_off": Words(
        "Spin-off",
        _PAYOUTS,
        "Holders get shares of a business that is split off. By default it joins the index until the next rebalance.",
        {
            "ratio": _OTHER_SHARES,
            "other_security": "The new company. It must be in the list of securities.",
            "price": "A new share's value, in its own currency, until it has a close. Empty for its last close, or else 0.",
        },
    ),
    "rights_issue": Words(
        "Rights issue",
        _SHARES,
        "Holders may buy new shares. An index takes them up only if they cost less than the last close.",
        {
            "ratio": "Shares offered for each one held: 0.25 for one for four.",
            "price": "What a new share costs.",
            "amount": "Any dividend that a new share will miss. Only the share-count formula uses it.",
        },
    ),
    "buyback": Words(
        "Buyback",
        _SHARES,
        "The company offers to buy a part of every holding. An index accepts only at more than the last close.",
        {"ratio": "The fraction of the shares that is bought back.", "price": "What the company pays for a share."},
    ),
    "stock_dividend": Words(
        "Stock dividend",
        _SHARES,
        "Holders get more of the same shares for nothing. The price falls to match, so the level does not move.",
        {"ratio": "Further shares for each one held: 0.05 for 5%."},
    ),
    "split": Words(
        "Split",
        _SHARES,
        "Each share becomes several, or in a reverse split a part of one. The level does not move.",
        {"ratio": "Shares afterwards for each one before: 2 for a two-for-one, 0.1 for a one-for-ten."},
    ),
    "identifier_change": Words(
        "Identifier change",
        _SHARES,
        "The same security goes on under a new ticker.",
        {"other_security": "It need not be in the list of securities. Prices and holdings carry on."},
    ),
    "merger": Words(
        "Merger",
        _ENDS,
        "The company is taken over, and leaves. If the index holds the acquirer, that holding gains the shares paid.",
        {
            "other_security": "The acquirer, if it pays in its own shares.",
            "ratio": "Shares of the acquirer for each one held.",
            "amount": "Any cash paid for each share. It is for the record, and changes no level.",
            "price": _LEAVES_AT,
        },
    ),
    "delisting": Words("Delisting", _ENDS, "The share stops trading, and leaves the index.", {"price": _LEAVES_AT}),
    "nationalisation": Words(
        "Nationalisation", _ENDS, "The state takes the company, and it leaves the index.", {"price": _LEAVES_AT}
    ),
    "insolvency": Words(
        "Insolvency",
        _ENDS,
        "The company has failed. It leaves, unless the methodology keeps it until the next rebalance.",
        {"price": _LEAVES_AT},
    ),
    "redemption": Words(
        "Redemption",
        _ENDS,
        "The issuer calls a bond or a preferred share. A bond becomes cash at the price, with its accrued interest.",
        _CALL | {"price": "For a share, or for 100 of a bond's face. Empty for a share's last close, or a bond's 100."},
    ),
    "tender": Words(
        "Tender",
        _BONDS,
        "The issuer buys the bond back. It becomes cash at the price, with its accrued interest.",
        _CALL,
    ),
    "flat_trading": Words(
        "Flat trading", _BONDS, "The bond stops accruing interest and paying coupons. It leaves at the next rebalance."
    ),
    "payment_in_kind": Words(
        "Payment in kind",
        _BONDS,
        "A coupon is added to the face instead of being paid. The ex-date is the coupon's date.",
    ),
    "default": Words("Default", _BONDS, f"The issuer has failed to pay. {_ENDS_IN_CASH}", _CASH_FOR_THE_BOND),
    "distressed_exchange": Words(
        "Distressed exchange", _BONDS, f"Holders must accept worse terms. {_ENDS_IN_CASH}", _CASH_FOR_THE_BOND
    ),
    "conversion": Words("Conversion", _BONDS, f"The bond is turned into shares. {_ENDS_IN_CASH}", _CASH_FOR_THE_BOND),
    "exchange": Words(
        "Exchange",
        _BONDS,
        "The bond is swapped for another. After the close, the index holds the same value of that.",
        _NEW_BOND,
    ),
    "funge": Words(
        "Funge",
        _BONDS,
        "A further issue is merged into the bond that it reopened. After the close, the index holds the same value of that.",
        _NEW_BOND,
    ),
}


def name_of(action_type: str) -> str:
    return ACTIONS[action_type].name if action_type in ACTIONS else action_type.replace("_", " ").capitalize()
