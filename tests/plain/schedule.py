"""Selection and rebalance days."""

from datetime import timedelta

from .figures import add_months, month_end

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")


def reviews(schedule, days):
    """Each (selection day, rebalance day) that falls within the calculation days, which are whole months."""
    months = sorted({day.replace(day=1) for day in days if day.month in schedule.get("months", range(1, 13))})
    found = []
    for month in months:
        try:
            found.append(review(schedule["selection"], schedule["rebalance"], month, days))
        except IndexError:
            continue  # it runs off an end of the calendar
    return found


def review(selection, rebalance, month, days):
    if selection["rule"] == "days_before":
        due = scheduled(rebalance, month, days)
        rebalance_day = on_or_after(due, days)[0]
        counting_back = [rebalance_day, *(day for day in reversed(days) if day < due)]
        return counting_back[selection["days"]], rebalance_day

    counting_on = on_or_after(scheduled(selection, month, days), days)
    if rebalance["rule"] == "days_after":
        return counting_on[0], counting_on[rebalance["days"]]
    return counting_on[0], on_or_after(scheduled(rebalance, month, days), days)[0]


def scheduled(rule, month, days):
    """Before any move off a holiday."""
    first = add_months(month, rule.get("months_later", 0))
    if rule["rule"] == "nth_weekday":
        to_weekday = (WEEKDAYS.index(rule["weekday"]) - first.weekday()) % 7
        return first + timedelta(days=to_weekday, weeks=rule["nth"] - 1)
    of_month = [day for day in days if first <= day <= month_end(first)]
    if rule["rule"] == "first_day":
        return on_or_after(of_month[0], days)[rule.get("days_after", 0)]
    return [day for day in days if day <= of_month[-1]][-1 - rule.get("days_before", 0)]


def on_or_after(first, days):
    return [day for day in days if day >= first]
