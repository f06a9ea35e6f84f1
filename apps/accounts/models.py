from django.contrib.auth.models import Group, User
from django.db import models
from simple_history import register

register(User, app=__package__, excluded_fields=["password", "last_login"], m2m_fields=["groups", "user_permissions"])
register(Group, app=__package__, m2m_fields=["permissions"])


class Role(models.Model):
    """Has no table. It only owns the permissions that are about no one model."""

    class Meta:
        managed = False
        default_permissions = ()
        permissions = [
            ("operate", "Can enter data, draft, propose, and approve another operator's change"),
            ("sit", "Can sit on a committee"),
            ("export", "Can export records"),
            ("consume", "Can read the published data of licensed indices"),
            ("feed", "Can submit data as a feed"),
        ]
