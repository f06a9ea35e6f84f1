"""Celery tasks. Each finds its own work in the ledger, so it may be lost or delivered twice."""

import logging
from functools import partial

from celery import shared_task

from apps.governance import attempts, corrections, failures, mail, proposals
from apps.governance.models import Proposal
from apps.ledger.dispatch import not_reentrant

logger = logging.getLogger(__name__)


@shared_task(name="governance.review_late_data")
@not_reentrant
def review_late_data() -> None:
    with failures.reported(what := "The review of late data"):
        # One that is under way may have begun before the data came.
        for refusal in attempts.counted(what, corrections.review_late_data, may_overlap=True) or ():
            logger.warning("late data could not be reviewed", extra={"refusal": refusal})


@shared_task(name="governance.assess_proposals")
def assess_proposals() -> None:
    for proposal in Proposal.objects.filter(status=Proposal.Status.OPEN, impact_position=None):
        what = f"The impact replay of proposal {proposal.number} (revision {proposal.revision})"
        with failures.reported(what):
            attempts.counted(what, partial(proposals.assess, proposal))


@shared_task(name="governance.send_letters")
def send_letters() -> None:
    mail.send_soon()
