"""The sum of three baskets, each of which moves alone."""

from .bonds import Bonds
from .figures import ONE, Refused
from .shares import Divisor

BUCKET_OF_TYPE = {
    "bond": "bond",
    "nvcc_bond": "bond",
    "lrcn": "lrcn",
    "institutional_preferred": "lrcn",
    "preferred": "preferred",
}


class ShareBucket(Divisor):
    def set_divisor(self, divisor):
        self.divisor = divisor

    def calculate(self, day):
        self.open(day)
        fetched = self.previous_value  # as the removals' prices have changed it
        return (self.value(self.holdings, day) if self.holdings else fetched) / self.divisor

    def spread(self, freed):
        if self.holdings:
            super().spread(freed)


class Buckets:
    divisor = ONE

    def __init__(self, market, methodology):
        self.market = market
        self.buckets = {
            "bond": Bonds(market, methodology),
            "lrcn": Bonds(market, methodology),
            "preferred": ShareBucket(market, methodology),
        }
        self.points = {}  # of the buckets that held something this morning

    @property
    def holdings(self):
        total = {}
        for bucket in self.buckets.values():
            for security, held in bucket.holdings.items():
                total[security] = total.get(security, 0) + held
        return total

    def bucket(self, security, day):
        name = BUCKET_OF_TYPE.get(self.market.field(security, "type", day))
        if not name:
            raise Refused(f"{security} belongs in no bucket")
        return self.buckets[name]

    def unit_value(self, security, day):
        return self.bucket(security, day).unit_value(security, day)

    def market_value(self, security, day):
        return self.bucket(security, day).market_value(security, day)

    def has_traded(self, security, day):
        has_bucket = self.market.field(security, "type", day) in BUCKET_OF_TYPE
        return has_bucket and self.bucket(security, day).has_traded(security, day)

    def is_out(self, security, day):
        return self.bucket(security, day).is_out(security, day)

    def follow(self, security, held, day):
        return self.bucket(security, day).follow(security, held, day)

    def calculate(self, day):
        self.points = {bucket: bucket.calculate(day) for bucket in self.buckets.values() if bucket.holdings}
        if not self.points:
            raise Refused("nothing is left to hold")
        return sum(self.points.values())

    def handed_over(self, day):
        """Each bucket's holdings, scaled to be worth its points."""
        total = {}
        for bucket in self.buckets.values():
            for security, held in bucket.holdings.items():
                scale = (
                    1 / bucket.divisor
                    if isinstance(bucket, ShareBucket)
                    else bucket.level / bucket.value(bucket.holdings, day)
                )
                total[security] = total.get(security, 0) + held * scale
        return total

    def go_on_from(self, level):
        """The buckets share any rounding by their size."""
        total = sum(self.points.values())
        self.points = {bucket: points * level / total for bucket, points in self.points.items()}

    def after_close(self, day):
        """Exchanges, and the hand-over from any bucket that has emptied."""
        level = sum(self.points.values())
        remaining = {bucket: points for bucket, points in self.points.items() if bucket.holdings}
        for bucket, points in remaining.items():
            bucket.after_close(day)
            bucket.rebalance(bucket.holdings, level * points / sum(remaining.values()), day)

    def rebalance(self, holdings, level, day):
        total = sum(held * self.unit_value(security, day) for security, held in holdings.items())
        for bucket in self.buckets.values():
            part = {security: held for security, held in holdings.items() if self.bucket(security, day) is bucket}
            bucket.holdings = {}
            if part:
                bucket.rebalance(part, level * bucket.value(part, day) / total, day)
