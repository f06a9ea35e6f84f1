from django.apps import AppConfig
from django.db.models.signals import post_migrate


class AccountsConfig(AppConfig):
    name = "apps.accounts"

    def ready(self) -> None:
        from apps.accounts.roles import create_roles

        post_migrate.connect(lambda **kwargs: create_roles(**{"apps": self.apps, **kwargs}), sender=self, weak=False)
