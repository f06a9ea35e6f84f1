from django.contrib.auth.models import Group, User
from simple_history import register

register(User, app=__package__, excluded_fields=["password", "last_login"], m2m_fields=["groups", "user_permissions"])
register(Group, app=__package__, m2m_fields=["permissions"])
