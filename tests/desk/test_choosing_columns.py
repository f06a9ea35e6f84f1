from django.core.files.uploadedfile import SimpleUploadedFile

from apps.marketdata import mappings
from apps.marketdata.models import DataImport
from tests.browsing import errors

URL = "/admin/desk/upload/"
UNKNOWN = "Date,Price,Volume\nsee,below,<b>\n\nTag,Wert,,Wert\n2024-03-13,A,2.5,9\n2024-03-14,A,2.6,9\n"


def upload(text):
    return SimpleUploadedFile("liste.csv", text.encode())


def test_a_file_that_is_not_understood_is_shown_and_read_as_the_menus_say(office, people):
    page = people.operator.press("preview", URL, files=upload(UNKNOWN))
    assert "--" not in errors(page)
    assert page.context["blocks"][0].rows[2] == [4, "Tag", "Wert", "", "Wert"]
    assert "&lt;b&gt;" in page.text
    page = people.operator.press("retry", URL, page, header_line="4", column_1="date")
    assert "set “Kind” to one of" in errors(page)
    assert page.context["blocks"][1].form["column_2"].label == "Column 2: Wert"
    menus = {"column_2": "security", "column_3": "close", "column_4": "-"}
    page = people.operator.press("retry", URL, page, kind="prices", save_as="liste", **menus)
    assert "2 rows of prices" in page.text
    assert not DataImport.objects.exists()
    people.operator.press("record", URL, page)
    assert DataImport.objects.get().rows == 2
    assert mappings.options_of("liste").given() == {
        "kind": "prices",
        "columns": "Tag=date;#2=security;#3=close;#4=",
        "header_line": "4",
    }


def test_a_preview_that_is_not_what_was_meant_can_be_read_another_way(office, people):
    page = people.operator.press(
        "preview", URL, files=upload("Date,Close,Settle\n2024-03-13,1,2"), fill="security={file}"
    )
    menus = people.operator.press("adjust", URL, page)
    page = people.operator.press("retry", URL, menus, column_3="close")
    assert [row[1:] for row in page.context["blocks"][1].rows] == [("liste", "2")]
    assert "choose them again" in people.operator.press("retry", URL, menus).text


def test_a_file_that_cannot_be_opened_still_gets_the_options(office, people):
    page = people.operator.press("preview", URL, files=SimpleUploadedFile("prices.csv", b"date,\xd1\xe1\xe5\xf0\n"))
    assert "“Encoding”" in errors(page)
    assert "no time zone 'Mars'" in errors(people.operator.press("retry", URL, page, time_zone="Mars"))
