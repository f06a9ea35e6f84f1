"""An overnight interest rate, which a central bank moves by a quarter of a point now and then."""

from apps.demo.market.sample import Sample

OVERNIGHT = "OVERNIGHT"


def overnight(sample: Sample) -> None:
    days, target = sample.sessions("XTSE"), 2.0
    decisions, noises = (sample.shocks(f"{OVERNIGHT} {name}", days).tolist() for name in ("decisions", "noise"))
    for day, decision, noise in zip(days, decisions, noises, strict=True):
        if abs(decision) > 2.4:
            target = max(target + (0.25 if decision > 0 else -0.25), 0.25)
        sample.add("series", date=day, series=OVERNIGHT, value=f"{target + 0.01 * noise:.4f}")
