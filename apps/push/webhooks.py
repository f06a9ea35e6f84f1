"""A token's event feed, as Standard Webhooks: https://www.standardwebhooks.com."""

from functools import partial
from typing import Any

from django.utils import timezone
from rest_framework.renderers import JSONRenderer
from standardwebhooks import Webhook

from apps.api import feed
from apps.ledger import queries as ledger
from apps.push import posting
from apps.push.models import Delivery, Receiver
from apps.push.posting import Outcome
from apps.push.rounds import Item, Round

_PAGE = 100
Event = dict[str, Any]  # as the feed gives it


def send_what_is_new(turn: Round) -> Outcome | None:
    """In order, up to the first failure, which it gives."""
    head, has_more = ledger.head().position, True
    _note_lapses(turn)
    for code in turn.receiver.token.licences.split():
        if failure := _make_up_for_a_lapse(turn, code):
            return failure
    while has_more:
        page = feed.events_for(turn.receiver.token, turn.progress.position, _PAGE)
        for event in page["results"]:
            if not (outcome := _send(turn, event)).is_received:
                return outcome
            turn.note(position=event["position"])
            turn.recover()
        has_more = page["has_more"]
        turn.note(position=page["position"] if has_more else max(page["position"], head))
    return None


def _note_lapses(turn: Round) -> None:
    """The position is about to move past the events of any index that is no longer licensed."""
    progress, licences = turn.progress, turn.receiver.token.licences
    if licences != progress.licences:
        lost = set(progress.licences.split()) - set(licences.split())
        turn.note(licences=licences, lapsed=dict.fromkeys(lost, progress.position) | progress.lapsed)


def _make_up_for_a_lapse(turn: Round, code: str) -> Outcome | None:
    """If the index is licensed again, its events that were passed over. It gives the first failure."""
    passed = feed.Feed(False, turn.receiver.token.licences.split(), last_position=turn.progress.position)
    while code in turn.progress.lapsed:
        page = passed.page(turn.progress.lapsed[code], _PAGE, codes=[code])
        others = {other: position for other, position in turn.progress.lapsed.items() if other != code}
        for event in page["results"]:
            if not (outcome := _send(turn, event)).is_received:
                return outcome
            turn.note(lapsed=others | {code: event["position"]})
            turn.recover()
        turn.note(lapsed=others | {code: page["position"]} if page["has_more"] else others)
    return None


def send_again(turn: Round, delivery: Delivery) -> bool:
    """Gives whether the feed still has that event."""
    position = delivery.position
    events = [
        each
        for each in feed.events_for(turn.receiver.token, position - 1, 1)["results"]
        if each["position"] == position
    ]
    for event in events:
        _send(turn, event)
    return bool(events)


def _send(turn: Round, event: Event) -> Outcome:
    body = JSONRenderer().render({"type": event["type"], "timestamp": event["recorded_at"], "data": event})
    post = partial(posting.post, turn.receiver.address, _headers(turn.receiver, event, body), body)
    return turn.attempt(post, Item(event["position"], event["type"]))


def _headers(receiver: Receiver, event: Event, body: bytes) -> dict[str, str]:
    """The id comes from the event's hash. After an older backup is restored, its position may be another event's."""
    message, now = f"msg_{receiver.pk}_{event['hash'][:32]}", timezone.now()
    secrets = receiver.secrets.exclude(expires_at__lte=now).order_by("-pk")
    return {
        "Content-Type": "application/json",
        "User-Agent": "indexadmin",
        "webhook-id": message,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(each.value).sign(message, now, body.decode()) for each in secrets),
    }
