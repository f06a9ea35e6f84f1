"""The schedule's step. It only starts a thread for each receiver that is behind, so nothing waits for a receiver."""

import threading
from contextlib import suppress
from datetime import datetime

from django.db.models import Q
from django.urls import reverse

from apps.daily.alerts import alert
from apps.governance import failures
from apps.ledger import queries as ledger
from apps.push import emails, installation, queries, rounds, webhooks
from apps.push.models import Delivery, Receiver
from apps.push.posting import Outcome
from apps.push.rounds import Item, Over, Round


def push(now: datetime) -> list[threading.Thread]:
    switched_on = Receiver.objects.filter(is_active=True)
    if not switched_on.exists():
        return []
    if switched_on.exclude(progress__installation=installation.mark()).exists():
        subject, path = "Some receivers are being sent nothing", reverse("admin:push_receiver_changelist")
        alert(f"push/elsewhere/{installation.mark()}/{now.date()}", subject, queries.SET_UP_ELSEWHERE, path)
    resent = Delivery.objects.filter(is_wanted_again=True).values("receiver")
    behind = rounds.ready(now).filter(Q(position__lt=ledger.head().position) | Q(receiver__in=resent))
    threads = [
        threading.Thread(target=serve, args=[each.pk], name=f"push-{each.pk}")
        for each in behind.select_related("receiver__token__account")
        if each.receiver.token.is_usable(now)
    ]
    for thread in threads:
        thread.start()
    return threads


def serve(receiver_id: int) -> None:
    """One round, unless another worker has the receiver."""
    with rounds.a_place(), failures.reported(f"Sending to receiver {receiver_id}"):
        if turn := Round.claim(receiver_id):
            try:
                with suppress(Over):
                    _send(turn)
            finally:
                turn.release()


def _send(turn: Round) -> None:
    """A delivery that had failed needs no resending once the round has caught up, as that has sent it."""
    way = emails if turn.receiver.way == Receiver.Way.EMAIL else webhooks
    wanted = turn.receiver.deliveries.filter(is_wanted_again=True)
    last_logged = turn.receiver.deliveries.order_by("-pk").values_list("pk", flat=True).first() or 0
    if failure := way.send_what_is_new(turn):
        turn.pause(failure)
        return
    turn.recover()
    just_received = turn.receiver.deliveries.filter(pk__gt=last_logged, is_received=True)
    for delivery in wanted.order_by("position", "day"):
        same = {"code": delivery.code, "day": delivery.day} if delivery.code else {"position": delivery.position}
        is_done = not wanted.filter(**same).exists() or just_received.filter(**same).exists()
        if not is_done and not way.send_again(turn, delivery):
            refusal = Outcome(False, "It was not sent, as the token may no longer have it.")
            turn.log(refusal, Item(delivery.position, delivery.what, delivery.code, delivery.day))
        wanted.filter(**same).update(is_wanted_again=False)
