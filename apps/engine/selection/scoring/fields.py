"""The numeric reference fields that the factors read, besides the per-share ones. Imports check them as numbers."""

AMOUNT_FIELDS = (
    "eps_estimates",
    "ffops_estimates",
    "ebit",
    "change_in_working_capital",
    "total_assets",
    "total_debt",
    "shareholders_equity",
    "goodwill",
    "deferred_tax_liabilities",
    "accrued_income_taxes",
    "loan_loss_reserve",
    "insurance_reserves",
    "doubtful_accounts",
)
