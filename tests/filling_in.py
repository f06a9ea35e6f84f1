"""Sending the builder's form as a browser with no script would: from the page's own HTML."""

import re
from html.parser import HTMLParser


class Form(HTMLParser):
    """`sent` has what would be sent, by name; `buttons` has what each button would send as `do`."""

    def __init__(self, html):
        super().__init__()
        self.sent, self.buttons, self._open, self._is_inside = {}, [], None, False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self._is_inside |= tag == "form" and given.get("id") == "builder"
        if not (self._is_inside or given.get("form") == "builder") or "disabled" in given:
            self._open = None if tag == "select" else self._open
        elif tag == "button":
            self.buttons.append(given["value"])
        elif tag == "input":
            values = self.sent.setdefault(given["name"], [])
            if given.get("type") != "checkbox" or "checked" in given:
                values.append(given.get("value", "on" * (given.get("type") == "checkbox")))
        elif tag in ("select", "textarea"):
            self._open = tag, self.sent.setdefault(given["name"], [])
            self._open[1].append(None if tag == "select" else "")
        if tag == "option" and self._open and ("selected" in given or self._open[1][-1] is None):
            self._open[1][-1] = given.get("value", "")

    def handle_data(self, data):
        if self._open and self._open[0] == "textarea":
            self._open[1][-1] += re.sub(r"\r\n?|\n", "\r\n", data.removeprefix("\n"))

    def handle_endtag(self, tag):
        self._is_inside &= tag != "form"
        self._open = None if tag in ("select", "textarea") else self._open


class Builder:
    """Keys are named by their dotted paths, with __ for a dot."""

    def __init__(self, client, url):
        self.client, self.url = client, url
        self._arrive(client.get(url))

    def __getitem__(self, path):
        return "|".join(self.form.sent[self._name(path)])

    def __contains__(self, path):
        return self._name(path) in self.form.sent

    def press(self, button, **typed):
        assert button in self.form.buttons
        changes = {self._name(path.replace("__", ".")): value for path, value in typed.items()}
        assert changes.keys() <= self.form.sent.keys()
        self._arrive(self.client.post(self.url, self.form.sent | changes | {"do": button}, follow=True))
        return self

    def faults(self):
        return [(fault.path, fault.cause) for fault in self.page.context["faults"]]

    def _name(self, path):
        if path.startswith("new."):
            return path.replace(".", ":", 1)
        return path if path in self.form.sent else f"key:{path}"

    def _arrive(self, page):
        assert page.status_code == 200
        self.url = page.redirect_chain[-1][0] if getattr(page, "redirect_chain", None) else self.url
        self.page, self.form = page, Form(page.text)
