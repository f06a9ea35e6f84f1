"""Using the admin's own forms, as a browser would: open the page, change some fields, press a button."""

from django import forms

from apps.desk.panels import FormCard


class Person:
    def __init__(self, client, office, account):
        self.client, self.office, self.account = client, office, account

    def open(self, url):
        self.client.force_login(self.account)
        response = self.client.get(url)
        assert response.status_code == 200, response
        return response

    def press(self, button, url, page=None, **changes):
        """Gives the page that it leads to. A keyword's __ stands for a dot, and `key__` begins a document's key."""
        page = page or self.open(url)
        cards = [each for each in page.context["blocks"] if isinstance(each, FormCard) and button in each.buttons]
        assert cards, f"{self.account} is offered no {button} at {url}"
        given = {name.replace("key__", "key:").replace("__", "."): value for name, value in changes.items()}
        assert given.keys() <= cards[0].form.fields.keys()
        data = {
            field.name: field.value() for field in cards[0].form if not isinstance(field.field, forms.FileField)
        } | given
        self.client.force_login(self.account)
        sent = {name: value for name, value in data.items() if value is not None and value is not False}
        response = self.client.post(url, sent | {"do": button}, follow=True)
        self.office.settle()
        assert response.status_code == 200
        return response


def errors(page):
    cards = (each for each in page.context["blocks"] if isinstance(each, FormCard))
    return " ".join(error for card in cards for listed in card.form.errors.values() for error in listed)
