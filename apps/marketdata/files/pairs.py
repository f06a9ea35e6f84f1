"""Currency pairs, as vendors write them."""

import re

from apps.engine import currencies

# ISO 4217, with the withdrawn codes that histories still have. It keeps CHANGE from being the pair CHA/NGE.
_CODES = """
    AED AFN ALL AMD ANG AOA ARS ATS AUD AWG AZN BAM BBD BDT BEF BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF
    CHF CLP CNH CNY COP CRC CUP CVE CYP CZK DEM DJF DKK DOP DZD EEK EGP ERN ESP ETB EUR FIM FJD FKP FRF GBP GEL GHS GIP
    GMD GNF GRD GTQ GYD HKD HNL HRK HTG HUF IDR IEP ILS INR IQD IRR ISK ITL JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD
    KZT LAK LBP LKR LRD LSL LTL LUF LVL LYD MAD MDL MGA MKD MMK MNT MOP MRU MTL MUR MVR MWK MXN MYR MZN NAD NGN NIO NLG
    NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PTE PYG QAR ROL RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SIT SKK SLE SOS
    SRD SSP STN SYP SZL THB TJS TMT TND TOP TRL TRY TTD TWD TZS UAH UGX USD UYU UZS VEF VES VND VUV WST XAF XAG XAU XCD
    XCG XDR XOF XPF YER ZAR ZMW ZWG
"""
CURRENCIES = frozenset({*_CODES.split(), *currencies.MINOR_UNITS})
_SPELLINGS = [
    re.compile(pattern, re.I)
    for pattern in (
        # USDCAD and USD/CAD; the Bank of Canada's FXUSDCAD; Yahoo's USDCAD=X; Bloomberg's USDCAD BGN Curncy
        r"(?:FX)?(?P<base>[A-Z]{3})[/_.\- ]?(?P<quote>[A-Z]{3})(?:=X|(?: \w{3,4})? Curncy)?",
        # The ECB's key of a daily spot rate, alone or after its title
        r"(?:.*\()?EXR\.D\.(?P<quote>[A-Z]{3})\.(?P<base>[A-Z]{3})\.SP00\.A\)?",
        r"(?P<base>)(?P<quote>[A-Z]{3})=X",  # Yahoo leaves out a base of US dollars
    )
]
# A forward's tenor, as in CAD1M Curncy, or an average over a month, quarter or year.
_NOT_SPOT = re.compile(r"[A-Z]{3}\W?(\d+[WMY]|ON|TN|SN)\b|\bEXR\.[^D]\.|^FX[MA][A-Z]{6}$", re.I)


def parse_pair(text: str) -> tuple[str, str] | None:
    """The base and the quote."""
    for pattern in _SPELLINGS:
        if match := pattern.fullmatch(text[:300]):
            base, quote = currencies.code(match["base"]) or "USD", currencies.code(match["quote"])
            if {base, quote} <= CURRENCIES:
                return base, quote
    return None


def is_not_daily_spot(text: str) -> bool:
    return parse_pair(text) is None and bool(_NOT_SPOT.search(text))
