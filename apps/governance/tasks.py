"""Celery tasks. Each finds its own work in the ledger, so it may be lost or delivered twice."""

import logging

from celery import shared_task

from apps.governance import corrections, mail, proposals
from apps.governance.models import Proposal
from apps.ledger.dispatch import not_reentrant

logger = logging.getLogger(__name__)


@shared_task(name="governance.review_late_data")
@not_reentrant
def review_late_data() -> None:
    for refusal in corrections.review_late_data():
        logger.warning("late data could not be reviewed", extra={"refusal": refusal})


@shared_task(name="governance.assess_proposals")
def assess_proposals() -> None:
    for proposal in Proposal.objects.filter(status=Proposal.Status.OPEN, impact_position=None):
        proposals.assess(proposal)


@shared_task(name="governance.send_letters")
def send_letters() -> None:
    mail.send_letters()
